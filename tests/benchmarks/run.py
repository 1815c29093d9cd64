"""The scale benchmarks: make bench ARGS="[--gama PATH] [--million] [PART ...]". They print Markdown tables.

Times are wall-clock, the least of `--repeat` runs. CHOLMOD is timed where scikit-sparse can be imported.
"""

import argparse
import compileall
import importlib.util
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

HERE = Path(__file__).resolve().parent
sys.path[:0] = [str(HERE), str(HERE.parent), str(HERE.parents[1])]
import conftest  # noqa: E402
from shapes import SHAPES, grid, write_tables  # noqa: E402

from tools.headless import Profile  # noqa: E402
from trigpoint.engine.adjustment.settings import Settings  # noqa: E402
from trigpoint.engine.export import export_gama  # noqa: E402
from trigpoint.engine.log import Log  # noqa: E402

# A child's peak memory starts from its parent's, so a small process in between does the measuring.
_MEASURE = """
import os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:]).pid, 0)
print(time.perf_counter() - start, usage.ru_maxrss / 2**20, file=sys.stderr)
sys.exit(status != 0)
"""


class Bench:
    def __init__(self, options, folder):
        self.options, self.folder = options, folder
        self.profile = Profile(folder / "profile")
        (self.profile.plugins / "trigpoint").symlink_to(conftest.ROOT)
        self.profile.enable("trigpoint")
        compileall.compile_dir(conftest.ROOT / "engine", quiet=2)  # as any first run does

    def measure(self, *command, environment=None, once=False):
        """Seconds, gigabytes and what was printed."""
        runs = []
        for _ in range(1 if once else self.options.repeat):
            done = subprocess.run(
                [sys.executable, "-c", _MEASURE, *map(str, command)],
                capture_output=True,
                text=True,
                env=environment,
                cwd=self.folder,
            )
            if done.returncode:
                raise RuntimeError(f"{command} failed:\n{done.stdout[-2000:]}\n{done.stderr[-2000:]}")
            runs.append((*map(float, done.stderr.split()[-2:]), done.stdout))
        return min(runs)

    def job(self, *arguments, once=False):
        _, memory, printed = self.measure(sys.executable, HERE / "jobs.py", *arguments, once=once)
        return {**json.loads(printed), "memory": memory}

    def command(self, *arguments):
        environment = {**os.environ, "PYTHONPATH": str(self.profile.plugins)}
        return self.measure(
            sys.executable, "-m", "trigpoint.engine.command", "adjust", *arguments, environment=environment
        )[:2]

    def qgis(self, algorithm, **parameters):
        program = shutil.which("qgis_process.bin") or "qgis_process"
        pairs = (f"{name}={value}" for name, value in parameters.items())
        return self.measure(
            program, "run", f"trigpoint:{algorithm}", "--", *pairs, environment=self.profile.environment
        )[:2]


def show(*cells):
    print(
        "| " + " | ".join(f"{cell:.2f}" if isinstance(cell, float) else str(cell) for cell in cells) + " |", flush=True
    )


def heading(*cells):
    print()
    show(*cells)
    show(*["---"] * len(cells))


def gama(bench):
    (bench.folder / "grid.gkf").write_text(export_gama(grid(4900)[0], Settings(), Log()))
    ours = bench.command("grid.gkf", "-o", "out")
    bare = bench.command("grid.gkf")
    imported = bench.qgis("importsurvey", INPUT="grid.gkf", STATIONS="stations.gpkg", OBSERVATIONS="observations.gpkg")
    layers = {name: f"{name}_out.gpkg" for name in ("POINTS", "ELLIPSES", "RELATIVE_ELLIPSES", "RESIDUALS")}
    adjusted = bench.qgis(
        "adjustnetwork",
        STATIONS="stations.gpkg",
        OBSERVATIONS="observations.gpkg",
        **layers,
        REPORT="report.html",
        SOLUTION="solution.npz",
    )
    write_tables(grid(4900)[0], bench.folder)
    files = {**layers, "REPORT": "report.html", "SOLUTION": "solution.npz"}
    from_tables = bench.qgis("adjustnetwork", STATIONS="stations.csv", OBSERVATIONS="observations.csv", **files)
    theirs = None
    if bench.options.gama:
        theirs = bench.measure(
            bench.options.gama, "grid.gkf", "--algorithm", "envelope", "--cov-band", "0", "--xml", "gama.xml", once=True
        )[:2]
    heading("4,900 stations", "Seconds", "GB", "Times faster", "Times less memory")
    both = (imported[0] + adjusted[0], max(imported[1], adjusted[1]))
    rows = {
        "gama-local": theirs,
        "trigpoint adjust, the points": bare,
        "trigpoint adjust, all outputs": ours,
        "qgis_process from CSV, all outputs": from_tables,
        "qgis_process from the imported layers, all outputs": adjusted,
        "the same with the import": both,
    }
    for name, figures in rows.items():
        if figures:
            show(name, *figures, *((theirs[0] / figures[0], theirs[1] / figures[1]) if theirs else ("", "")))


def solver(bench):
    own, whole = bench.job("solver", 100_000), bench.job("engine", 100_000)
    bare = bench.job("engine", 100_000, "grid", "none")
    peer = bench.job("cholmod", 100_000) if importlib.util.find_spec("sksparse") else None
    own["seconds"] = own["order"] + own["factor"] + own["inverse"]
    heading("100,000 stations", "Seconds", "GB", "Times CHOLMOD")
    rows = {
        "CHOLMOD, analysis and factor": peer,
        "splu": bench.job("splu", 100_000, once=True),
        "order {order:.2f}, factor {factor:.2f}, selected inverse {inverse:.2f}".format(**own): own,
        f"whole adjustment, {whole['iterations']} iterations": whole,
        f"no approximate coordinates, {bare['iterations']} iterations": bare,
    }
    for name, figures in rows.items():
        if figures:
            show(name, figures["seconds"], figures["memory"], figures["seconds"] / peer["seconds"] if peer else "")
    print(f"\nLongest wait for Cancel: {max(whole['longest wait'], bare['longest wait']):.2f} s")


def qgis(bench):
    write_tables(grid(20_000)[0], bench.folder)
    seconds, memory = bench.qgis(
        "adjustnetwork", STATIONS="stations.csv", OBSERVATIONS="observations.csv", POINTS="points.gpkg"
    )
    splu = bench.job("splu", 20_000)["seconds"]
    heading("20,000 stations", "Seconds", "GB", "Times splu")
    show("splu", splu, "", 1.0)
    show("qgis_process, CSV to POINTS", seconds, memory, seconds / splu)


def shapes(bench):
    heading(
        "trigpoint adjust, all outputs",
        "2,000: s",
        "GB",
        "20,000: s",
        "GB",
        "Times the time",
        "Times the memory",
        "Report, MB",
    )
    for name, shape in SHAPES.items():
        figures = []
        for count in (2_000, 20_000):
            write_tables(shape(count)[0], bench.folder)
            pairs = ["--correlations", "correlations.csv"] * (name == "hubs")
            figures += bench.command("stations.csv", "observations.csv", *pairs, "-o", "out")
        size = (bench.folder / "out" / "report.html").stat().st_size / 1e6
        show(name, *figures, figures[2] / figures[0], figures[3] / figures[1], size)


def stages(bench):
    rows = {name: bench.job("stages", 20_000, name) for name in SHAPES}
    heading("20,000 stations, seconds", *[stage.replace("memory", "GB") for stage in rows["grid"]])
    for name, figures in rows.items():
        show(name, *figures.values())


def blunders(bench):
    figures = bench.job("blunders", 10_000)
    heading("10,000 stations", "Plain, s", "With removal, s", "Times", "Planted found", "Others removed")
    show(
        "50 blunders",
        figures["plain"],
        figures["seconds"],
        figures["seconds"] / figures["plain"],
        figures["found"],
        figures["others"],
    )


def million(bench):
    figures = bench.job("engine", 1_000_000, once=True)
    heading("1,000,000 stations", "Seconds", "GB", "Sampled variances against solves", "Longest wait for Cancel, s")
    show(
        f"{figures['observations']:,} observations",
        figures["seconds"],
        figures["memory"],
        f"{figures['variance_error']:.1e}",
        figures["longest wait"],
    )


def main():
    parts = {part.__name__: part for part in (gama, solver, qgis, shapes, stages, blunders, million)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument(
        "parts", nargs="*", metavar="PART", help=f"any of {', '.join(parts)}; default: all but the last"
    )
    parser.add_argument("--gama", type=os.path.abspath, help="the path of gama-local")
    parser.add_argument("--million", action="store_true", help="add the last part, which needs 16 GB")
    parser.add_argument("--repeat", type=int, default=3)
    options = parser.parse_args()
    with tempfile.TemporaryDirectory(prefix="trigpoint-") as folder:
        bench = Bench(options, Path(folder))
        for name in [*(options.parts or list(parts)[:-1]), *["million"] * options.million]:
            parts[name](bench)


if __name__ == "__main__":
    main()
