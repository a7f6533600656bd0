import re
import tomllib

import yaml
from helpers import CHECKOUT
from packaging.requirements import Requirement

import mpbp
from mpbp.graphs.generators import generate

PROJECT = tomllib.loads((CHECKOUT / "pyproject.toml").read_text())["project"]
EXTRAS = PROJECT["optional-dependencies"]


def test_conda_gets_the_same_environment():
    *packages, pip = yaml.safe_load((CHECKOUT / "environment.yml").read_text())["dependencies"]
    wanted = {*PROJECT["dependencies"], *EXTRAS["workflow"], *EXTRAS["test"], f"python{PROJECT['requires-python']}"}
    assert {package.replace("python-build", "build") for package in packages} == wanted | {"c-compiler", "pip"}
    assert pip == {"pip": ["--editable ."]}


def test_the_pinned_versions_satisfy_the_requirements():
    pins = dict(
        re.findall(r"^(.+)==(.+)$", (CHECKOUT / "workflow/envs/pinned-3.11.txt").read_text().lower(), re.MULTILINE)
    )
    for requirement in map(Requirement, PROJECT["dependencies"] + sum(EXTRAS.values(), [])):
        assert pins[requirement.name.lower()] in requirement.specifier


def test_the_public_surface():
    assert mpbp.__version__ == PROJECT["version"]
    assert [getattr(mpbp, name).__name__ for name in mpbp.__all__] == mpbp.__all__
    assert "-march" not in (CHECKOUT / "pyproject.toml").read_text().replace("# No -march", "")


def test_the_configuration_model_reports_what_it_erases():
    spec = {
        "kind": "configuration",
        "nodes": 6,
        "exponent": 0,
        "min_degree": 5,
        "max_degree": 5,
        "couplings": 1,
        "symmetric": True,
    }
    network = generate(spec, 1)
    assert len(network.sources) // 2 + sum(network.facts.values()) == 15
    assert sum(network.facts.values()) > 0
    assert (network.sources != network.targets).all()


def test_the_example_in_the_docs_runs(capsys):
    exec(re.search(r"```python\n(.*?)```", (CHECKOUT / "docs/api.md").read_text(), re.DOTALL)[1], {})
    assert "final_mean" in capsys.readouterr().out
