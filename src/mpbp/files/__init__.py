"""Reading files as people save them, and writing them so that no reader sees half of one."""
