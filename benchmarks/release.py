"""Compare the CPU time of a further day with that of the first release, on the scenario that its `init` writes.

Usage: python benchmarks/release.py [PRICES.csv START]

With a file of day-ahead prices, the runs begin on the date START, and otherwise they have the built-in prices. The
release is installed from the git history. Each version runs a few days and then more, by its command line with one
worker, and a further day is the difference. The two versions run at the same time, so that both meet the same machine.
It needs Linux.
"""

import os
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

RELEASE = "24b9e61"
FEW_DAYS, MORE_DAYS = 2, 9
REPOSITORY = Path(__file__).resolve().parents[1]


def install_release(folder: Path) -> Path:
    """Install the release into a subfolder, without its dependencies, and return that subfolder."""
    source, installed = folder / "source.tar", folder / "release"
    subprocess.run(["git", "-C", REPOSITORY, "archive", "--prefix=source/", "-o", source, RELEASE], check=True)
    pip = [sys.executable, "-m", "pip", "install", "--quiet", "--disable-pip-version-check"]
    subprocess.run([*pip, "--no-deps", "--target", installed, source], check=True)
    return installed


def cpu_seconds(arguments: list[str], folder: Path, installed: Path | None) -> float:
    """Run a command of the version in `installed`, or else of this one, in `folder`, and return its CPU time."""
    script = "from feederflex.experiments import cli; "
    environment = dict(os.environ)
    if installed:
        script += f"assert cli.__file__.startswith({str(installed)!r}); "
        environment["PYTHONPATH"] = str(installed)
    command = [sys.executable, "-c", script + "cli.main()", *arguments]
    with tempfile.TemporaryFile("w+") as output:
        process = subprocess.Popen(command, cwd=folder, env=environment, stdout=output, stderr=output)
        _, status, usage = os.wait4(process.pid, 0)
        process.returncode = os.waitstatus_to_exitcode(status)
        if process.returncode:
            output.seek(0)
            raise RuntimeError(output.read())
    return usage.ru_utime + usage.ru_stime


def main(keys: list[str]) -> None:
    """Print what a further day costs each version, with these `--set` options."""
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        release = install_release(folder)
        cpu_seconds(["init"], folder, release)

        def further_day_s(installed: Path | None) -> float:
            run = ["run", "scenario.yaml", "--workers", "1", *keys, "--overwrite"]
            run += ["--out", "theirs" if installed else "ours"]
            few, more = (cpu_seconds([*run, "--set", f"days={n}"], folder, installed) for n in (FEW_DAYS, MORE_DAYS))
            return (more - few) / (MORE_DAYS - FEW_DAYS)

        with ThreadPoolExecutor(1) as beside:
            theirs = beside.submit(further_day_s, release)
            ours = [further_day_s(None)]
            while not theirs.done():  # The release must not have the machine to itself for most of its time.
                ours.append(further_day_s(None))
        ours_s = sum(ours[:-1] or ours) / len(ours[:-1] or ours)
    print(f"A further day: {theirs.result():.1f} s of CPU in the release, {ours_s:.1f} s now")
    print(f"  That is {ours_s / theirs.result():.2f} of the release's time")


if __name__ == "__main__":
    if len(sys.argv) == 3:
        main(["--set", f"prices.file={Path(sys.argv[1]).resolve()}", "--set", f"start={sys.argv[2]}"])
    else:
        main([])
