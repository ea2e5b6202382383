"""Record what a release documented and stored, as `<commit>.zip` beside this file.

    python tests/released/record.py COMMIT

The release is taken from git and run with the libraries that are installed.
"""

import io
import os
import re
import shutil
import subprocess
import sys
import tarfile
import tempfile
from pathlib import Path

HERE = Path(__file__).parent
FILES = re.compile(r"^```\w+ (\S+)\n(.*?)^```$", re.MULTILINE | re.DOTALL)

# The release itself runs this. test_release.py makes the same calls.
STORE = """
import importlib, inspect, json, pickle, pkgutil, subprocess, sys
import click
import epiderive as ed
from epiderive.cli import cli

net, times, model = ed.examples.new_zealand(), [0, 50, 100], ed.Model.from_file("sir.toml")
betas, pair = [0.2 + 0.01 * n for n in range(40)], [[0, 1], [1, 0]]
rates = {"beta": betas, "gamma": 0.1}
early, late = ({"keep": "summaries", "resume": x} for x in ("early_batches", "late_batches"))
stored = {
    "net": net,
    "model": model,
    "sweep": ed.metapop.sweep(net, betas, 0.1, {"AK": 100}, times, resume="sis_batches"),
    "summaries": ed.metapop.sweep(net, betas, 0.1, {"AK": 100}, times, keep="summaries"),
    "model_sweep": model.sweep(net, rates, {"I": {"AK": 100}}, times, resume="sir_batches"),
    "early": ed.metapop.sweep(net, [0.3] * 2, 0.1, {"AK": 100}, times, **early),
    "late": ed.metapop.sweep(net, 0.3, 0.1, {"AK": 100}, range(99), **late),
    "complete": ed.agents.evolve(6, 0.3, 0.5, 2, [0, 1, 2]),
    "general": ed.agents.evolve([[0, 1, 0], [1, 0, 1], [0, 1, 0]], 0.3, 0.5, [0], [0, 1, 2]),
    "runs": ed.contacts.simulate(pair, "SIR", 0.5, 1, {0: 1}, 3, 9, 1),
    "trajectory": ed.diffusion.simulate(pair, 0.2, 0.1, 2, 0.1, 5, 0.5),
    "state": ed.diffusion.stationary_state({1: 1}, 0.2, 0.1, 2),
    "corrections": ed.agents.corrections(4, 0.3, 0.5, "remove"),
    "field": ed.agents.bethe_peierls(4, 0.3, 0.5, 0.5),
    "solution": ed.metapop.solve(net, 0.15, 0.1, {"AK": 100}, times),
    "contacts": ed.contacts.solve(pair, "SIR", 2, 1, {0: 1}, times),
}
with open("stored.pickle", "wb") as file:
    pickle.dump(stored, file)
for words in ("--model sir.toml --order 2 --out sir_code", "contacts --out contacts_code"):
    subprocess.run([sys.executable, "-m", "epiderive", "generate", *words.split()], check=True)

names = {}
for found in pkgutil.walk_packages(ed.__path__, "epiderive."):
    if found.name.split(".")[1] not in ("__main__", "derive", "codegen", "generated", "verify"):
        own = vars(importlib.import_module(found.name)).items()
        names[found.name] = [
            x for x, y in own if x[0] != "_" and getattr(y, "__module__", "") == found.name
        ]
calls = {"Network": ed.Network, "Model": ed.Model, "check": ed.check}
calls |= {name: getattr(ed, name) for name in ("read_network", "read_contacts")}
calls |= {f"Model.{x}": y for x, y in vars(ed.Model).items() if x[0] != "_" and callable(y)}
for topic in ("metapop", "agents", "contacts", "diffusion"):
    module = getattr(ed, topic)
    calls |= {f"{topic}.{name}": getattr(module, name) for name in module.__all__}
keywords = {x: list(inspect.signature(y).parameters) for x, y in calls.items()}

def flags(command, path):
    yield path, [x for option in command.params for x in option.opts + option.secondary_opts]
    for name in command.list_commands(None) if isinstance(command, click.Group) else ():
        yield from flags(command.get_command(None, name), f"{path} {name}".strip())

with open("interface.json", "w") as file:
    json.dump({"names": names, "keywords": keywords, "flags": dict(flags(cli, ""))}, file, indent=1)
"""


def record(commit):
    archive = subprocess.check_output(["git", "archive", commit], cwd=HERE.parents[1])
    with tempfile.TemporaryDirectory() as folder, tarfile.open(fileobj=io.BytesIO(archive)) as tar:
        source, package, kept = (Path(folder, name) for name in ("source", "epiderive", "kept"))
        tar.extractall(source, filter="data")
        (source / "workbench").rename(package)
        for layer in ("derive", "codegen", "generated", "verify"):
            (source / layer).rename(package / layer)
        (kept / "pages").mkdir(parents=True)
        for page in (source / "README.md", *source.glob("docs/*.md")):
            shutil.copy(page, kept / "pages")
            for name, text in FILES.findall(page.read_text(encoding="utf-8")):
                if name.endswith(".toml"):
                    (kept / name).write_text(text, encoding="utf-8")
        settings = {"PYTHONPATH": folder, "EPIDERIVE_CACHE": f"{folder}/cache"}
        subprocess.run(
            [sys.executable, "-c", STORE], cwd=kept, env=os.environ | settings, check=True
        )
        shutil.make_archive(str(HERE / commit), "zip", kept)


if __name__ == "__main__":
    record(sys.argv[1])
