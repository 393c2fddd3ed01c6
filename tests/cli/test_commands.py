import csv
import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

import fusedsieve as fs

TOY = "\n".join(map(repr, fs.signals.toy().y.tolist()))
GROUPS = "chr,pos,y,w\n1,007,0,1\nX,010 ,9,1\n1 ,020,4,2\nX,030,9,1\n"
COMMAND = [sys.executable, "-m", "fusedsieve"]


def test_with_no_problem_it_estimates_and_says_so(run):
    assert "chosen by default from sigma" in run("fit in", TOY).out
    found, fit = run("fit in --format json").json(), fs.estimate(fs.signals.toy().y)
    assert (found["problem"], found["params"], found["objective"]) == (
        fit.problem,
        fit.params,
        fit.objective,
    )
    assert found["blocks"] == [
        dict(zip(("start", "stop", "value"), b, strict=True)) for b in fit.blocks.tolist()
    ]


def test_only_a_missing_parameter_is_tuned(run):
    found = run("fit in --problem 1.2 --lam1 0.05 --format json", TOY).json()
    assert found["params"] == fs.tune("1.2", fs.signals.toy().y, lam1=0.05).params
    assert (
        run("fit in --problem 1.4 --max-blocks 7 --format json").json()["params"]["max_nonzero"]
        == 430
    )
    assert (
        run("fit in --problem 1.3 --tv-bound 7 --format json").json()["params"]["l1_bound"] is None
    )
    assert run("fit in --problem 2.16 --format json").json()["selection"]["method"] == "squeeze"
    assert "local noise" in run("fit in --noise uneven").out


def test_groups_labels_and_weights(run):
    flags = "fit in --by chr --index pos --weights w --problem fusion --lam2 1"
    assert run(f"{flags} --format csv", GROUPS).out.split() == [
        "group,start,stop,value,first,last",
        "1,0,1,1.0,007,007",
        "1,1,2,3.5,020,020",
        "X,0,2,9.0,010,030",
    ]
    found = run(f"{flags} --format json --points").json()
    assert [point["mu"] for point in found["points"]] == [1, 9, 3.5, 9]
    assert [group["objective"] for group in found["groups"]] == [6.5, 0]
    assert "group X" in run(f"{flags} --plot groups.svg").out


@pytest.mark.parametrize("content", ["y,lam\n2,\n2.5,0.6\n9,0.1\n", "y,lam\n2,0.6\n2.5,0.1\n9,\n"])
def test_the_vector_of_2_16_comes_from_a_column(run, content):
    blocks = run("fit in --problem 2.16 --lam2-column lam --format json", content).json()["blocks"]
    assert [block["value"] for block in blocks] == pytest.approx([2.3, 8.9])


def test_labels_stay_text(run):
    content = "name,$\\x$\n=1+1,1\n@cmd,2\n-5,3\n$\\bad$,4\n\x1b[2J,5\n"
    flags = "fit in --index name --problem fusion --lam2 0"
    rows = csv.DictReader(io.StringIO(run(f"{flags} --format csv", content).out))
    assert [row["first"] for row in rows][:3] == ["'=1+1", "'@cmd", "-5"]
    result = run(f"{flags} --plot labels.png")
    assert result.status == 0
    assert "\x1b" not in result.out


@pytest.mark.parametrize(
    "suffix, magic", [("png", b"\x89PNG"), ("svg", b"<?xml"), ("pdf", b"%PDF")]
)
def test_plots_with_a_band(run, suffix, magic):
    assert "at least 7 block" in run(f"fit in --band --plot fit.{suffix}", TOY).out
    assert Path(f"fit.{suffix}").read_bytes().startswith(magic)


def test_output_is_whole_or_absent_and_never_the_input(run, monkeypatch):
    assert run("fit in -o out.json", TOY).out == ""
    before = Path("out.json").read_text()
    assert before.startswith('{"problem"')
    Path("link").symlink_to("in")
    assert "never overwritten" in run("fit in -o link").err

    def interrupted(results, points, stream):
        stream.write("half")
        raise KeyboardInterrupt

    monkeypatch.setitem(sys.modules["fusedsieve.cli.results"].WRITERS, "json", interrupted)
    assert run("fit in -o out.json --plot fit.png").status == 130
    assert (Path("out.json").read_text(), Path("in").read_text()) == (before, TOY)
    assert sorted(path.name for path in Path().iterdir()) == ["in", "link", "out.json"]


@pytest.mark.parametrize(
    "command, status, message",
    [
        ("check in --problem 1.2 --lam1 0.1 --lam2 1 --solver clarabel", 0, "agrees"),
        ("check in --problem 1.4 --max-blocks 3 --solver osqp", 1, "nothing was compared"),
        ("fit in --problem 2.2 --lam2 1 --solver osqp --time-limit 1e-6", 1, "time_limit"),
        ("fit absent.csv", 2, "absent.csv: No such file"),
        ("fit in --lam2 1", 2, "need --problem"),
        ("fit in --problem fusion --lam1 1", 2, "it takes --lam2"),
        ("fit in --problem fusion --lam2 -1", 2, "at least 0"),
        ("fit in --problem fusion --lam2 much", 2, "'much'"),
        ("fit in --problem potts --method sure", 2, "these apply: bic, cv"),
        ("fit in --problem 1.4 --max-blocks 9 --memory-limit 1kB", 2, "--memory-limit"),
        ("fit in --plot fit.bmp", 2, ".png"),
        ("fit in -o absent/out.csv", 2, "folder does not exist"),
        ("fit in --load absent.py", 2, "cannot load"),
        ("problems", 0, "max_blocks"),
    ],
)
def test_exit_statuses(run, command, status, message):
    result = run(command, TOY)
    assert result.status == status
    assert message in result.out + result.err


def test_a_user_s_problem_from_a_file(run):
    Path("mine.py").write_text((Path(__file__).parents[2] / "examples" / "huber.py").read_text())
    flags = "fit in --load mine.py --problem huber_fusion"
    assert "solved exactly" in run(f"{flags} --lam2 1 --delta 0.5", TOY).out
    assert "chosen by cv" in run(flags).out
    assert "--grid" in run(f"{flags} --lam2 1 --method cv").err
    assert "lam2=0.5 chosen by cv" in run(f"{flags} --grid lam2=0.5,50").out


def test_an_image_from_npy(run):
    np.save("image.npy", [[0, 0], [0, 8]])
    found = run("fit image.npy --problem graph_fused_lasso --lam2 1.5 --format json")
    blocks = found.json()["blocks"]
    assert blocks == [{"label": 0, "points": 3, "value": 1}, {"label": 1, "points": 1, "value": 5}]


def test_standard_input_and_a_closed_pipe():
    command = [*COMMAND, "fit", "-", "--problem", "fusion", "--lam2", "0", "--points"]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=subprocess.PIPE
    ) as child:
        child.stdin.write(b"1\n2\n" * 20_000)
        child.stdin.close()
        assert b"40,000 points" in child.stdout.readline()
        child.stdout.close()
        assert child.stderr.read() == b""


def test_help_has_examples_and_loads_nothing_heavy():
    done = subprocess.run(
        [sys.executable, "-X", "importtime", *COMMAND[1:], "fit", "--help"],
        capture_output=True,
        text=True,
    )
    assert "examples:" in done.stdout
    assert not any(f" {name}\n" in done.stderr for name in ("cvxpy", "pandas", "matplotlib"))


@pytest.mark.long
def test_demo(run):
    result = run("demo")
    assert result.status == 0
    assert result.out.count("\nok\n") == 6
    assert Path("demo.png").stat().st_size > 10_000
