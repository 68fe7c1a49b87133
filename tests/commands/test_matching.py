"""`[objective.match]`: a simulated curve against a measured file."""

import pytest

from commands.helpers import Study

TOML = """\
[study]
budget = 8
seed = 1
[parameters]
slope = { low = 0, high = 5 }
[objective.match]
measured = "bench.csv"
simulated = "out.txt"
x = "time"
y = { measured = "V (volts)", simulated = "v(out)" }
[simulator]
command = ["{{ python }}", "-S", "sim.py", "{{ slope }}"]
"""
SCRIPT = """\
import sys
slope = float(sys.argv[1])
rows = [f"{t} {slope * t}" for t in (0, 0.3, 1.7, 2.2, 4) if t < 3 or slope < 4]
open("out.txt", "w").write("\\n".join(["A title", "time v(out)", *rows]))
"""
CLEAN = "time,V (volts)\n1,2.1\n2,3.9\n2.5,\n3,6.0\n"


@pytest.fixture
def study(tmp_path):
    (tmp_path / "sim.py").write_text(SCRIPT)
    (tmp_path / "bench.csv").write_text(CLEAN)
    return Study(tmp_path, TOML)


def by_hand(study, curve):
    (candidate,) = study.ask(1)
    path = study.sheet(f"time v(out)\n{curve}", "curve.txt")
    return study.invoke("tell", "--id", candidate["id"], "--simulated", path)


def test_the_curve_is_interpolated_and_one_that_ends_early_fails(study):
    study.edit("high = 5", "high = 5, start = [4.5, 1]")
    study.ok("run")
    assert "does not cover the measurements" in study.results()[0]["error"]
    status = study.status()
    assert status["best"]["parameters"]["slope"] == pytest.approx(27.9 / 14)
    assert status["standard_errors"]["slope"] == pytest.approx(
        (status["best"]["value"] / 2 / 14) ** 0.5, rel=0.01
    )
    assert "± 0.026" in study.ok("status").stdout
    assert "measured" in study.ok("report", "-o", "-").stdout


@pytest.mark.parametrize(
    "saved",
    [
        "Bench 3\r\n\r\nTIME;v (Volts)\r\ns;V\r\n1;2,1\r\n2;3,9\r\n\r\n3;6,0\r\n".encode("utf-16"),
        b"\xef\xbb\xbftime\tV (volts)\tnote\n1\t2.1\tfine\n2\t3.9\n3\t6\n",
        b"# from the scope\ntime,V (volts)\n1,2.1\n2,3.9\n3,6\n",
    ],
)
def test_the_measured_file_may_be_saved_again_in_any_way(study, saved):
    by_hand(study, "0 0\n4 8")
    study.sheet(saved, "bench.csv")
    by_hand(study, "0 0\n4 8")
    assert [result["value"] for result in study.results()] == pytest.approx([0.02, 0.02])


def test_changed_measurements_are_named_in_a_refusal(study):
    study.ask(1)
    study.sheet(CLEAN.replace("3.9", "4.9"), "bench.csv")
    assert "bench.csv" in study.refused("run")


@pytest.mark.parametrize(("more", "expected"), [("sigma = 0.1", 2.0), ("log = true", 0.0030215)])
def test_weights_and_logarithms(study, more, expected):
    study.edit('x = "time"', f'x = "time"\n{more}')
    by_hand(study, "1 2\n2 4\n3 6")
    assert study.results()[0]["value"] == pytest.approx(expected, rel=1e-3)


@pytest.mark.parametrize(
    ("measured", "message"),
    [
        ("time,amps\n1,2\n", "V (volts)"),
        ("time,V (volts)\n1,high\n2,3\n", "'high'"),
        ("time,V (volts)\n,2\n", "blank"),
    ],
)
def test_a_doubtful_measured_file_is_refused(study, measured, message):
    study.sheet(measured, "bench.csv")
    said = study.refused("run", "--check")
    assert "bench.csv" in said and message in said
