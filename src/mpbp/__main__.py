from mpbp.cli import main

main()
