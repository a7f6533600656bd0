"""Run one step of the workflow: step.py KIND REQUEST PATH. Each step imports only what it needs."""

import gc
import json
import sys
from pathlib import Path

from mpbp.errors import InputError


def main(kind: str, text: str, name: str) -> None:
    request, path = json.loads(text), Path(name)
    if kind == "plot":
        from mpbp.plots.draw import draw

        draw(request, path.with_suffix(""))
    elif kind == "study":
        from mpbp.pipeline.studies import write_study

        write_study(request, path)
    elif kind in ("graph", "truth"):
        from mpbp.pipeline.inputs import write_graph, write_truth

        (write_graph if kind == "graph" else write_truth)(request, path)
    else:
        from mpbp.pipeline.validation import require_passed, write_validation

        require_passed(path) if kind == "validate" else write_validation(request, path)


if __name__ == "__main__":
    gc.set_threshold(100_000)  # these jobs are mostly imports, which make no garbage
    try:
        main(*sys.argv[1:])
    except InputError as error:
        print(f"mpbp: error: {error}", file=sys.stderr)
        sys.exit(2)
