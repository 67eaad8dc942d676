import signal
import subprocess
import sys
from dataclasses import replace

import pytest
from cli_support import run
from loads import QUICK, one_battery

import flexid
from flexid import InputError, Model
from flexid.data.writing import write_table
from flexid.identify.runtime import runner

SERIES = one_battery(days=22, noise=0.5)


def interrupt_after(rounds):
    def progress(_):
        nonlocal rounds
        rounds -= 1
        if rounds == 0:
            raise KeyboardInterrupt

    return progress


@pytest.mark.parametrize(
    "options",
    [{}, {"method": "fabo"}, {"storages": "auto", "mechanism": None}, {"robust": True}],
    ids=str,
)
@pytest.mark.filterwarnings("ignore:The model is partial")
def test_a_fit_broken_again_and_again_ends_at_the_same_model(tmp_path, monkeypatch, options):
    """Each time on another number of threads."""
    monkeypatch.setattr(runner, "_SAVE_SECONDS", 0)
    options = QUICK | options
    for breaks in range(100):
        try:
            resumed = flexid.fit(
                SERIES,
                **options | {"threads": 1 + breaks % 2},
                checkpoint=tmp_path / "fit.ckpt",
                progress=interrupt_after(3),
            )
            break
        except flexid.FitInterrupted as interruption:
            assert interruption.model is None or interruption.model.score(SERIES).nrmse < 1
    assert breaks >= 3
    assert resumed.model.to_dict() == flexid.fit(SERIES, **options).model.to_dict()


@pytest.fixture
def command(tmp_path):
    write_table(tmp_path / "data.csv", SERIES, {"price": SERIES.price, "power": SERIES.power})
    flags = ["--storages", "2", "--engine", "native", "--evaluations", "600"]
    return ["fit", tmp_path / "data.csv", *flags]


def signal_once_printed(command, text, number):
    command = [sys.executable, "-m", "flexid", *command]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any(text in line for line in process.stderr)
        process.send_signal(number)
        return process.wait(), process.stderr.read()


def test_a_killed_command_resumes_to_the_same_file(tmp_path, command):
    saving = [*command, "-o", tmp_path / "resumed.json", "--checkpoint", tmp_path / "fit.ckpt"]
    assert signal_once_printed(saving, "refining:", signal.SIGKILL)[0] == -signal.SIGKILL
    assert (tmp_path / "fit.ckpt").exists() and not (tmp_path / "resumed.json").exists()
    for words in (saving, [*command, "-o", tmp_path / "unbroken.json"]):
        assert run(list(map(str, words))).exit_code == 0
    assert (tmp_path / "resumed.json").read_bytes() == (tmp_path / "unbroken.json").read_bytes()


@pytest.mark.filterwarnings("ignore:The model is partial")
def test_ctrl_c_keeps_the_best_model_so_far(tmp_path, command):
    output = tmp_path / "model.json"
    code, stderr = signal_once_printed([*command, "-o", output], "refining:", signal.SIGINT)
    assert code == 130 and "Traceback" not in stderr
    model = Model.load(output)
    assert len(model.storages) == 2
    assert model.score(SERIES).nrmse < 0.15


def flip_a_byte(content):
    middle = len(content) // 2
    return content[:middle] + bytes([content[middle] ^ 1]) + content[middle + 1 :]


@pytest.mark.parametrize(
    ("damage", "series", "options", "message"),
    [
        (bytes, replace(SERIES, power=SERIES.power + 1e-6), {}, "other data"),
        (bytes, SERIES, {"seed": 5}, "seed was 0 and is 5"),
        (bytes, SERIES, {"fix": {"retention": 1}}, "other options .fix was"),
        (flip_a_byte, SERIES, {}, "damaged"),
        (lambda content: content[:-9], SERIES, {}, "damaged"),
        (lambda content: b"", SERIES, {}, "not a flexid checkpoint"),
        (lambda content: content.replace(b"point 3", b"point 4"), SERIES, {}, "format is '4'"),
    ],
)
def test_an_unfit_checkpoint_is_refused_and_untouched(tmp_path, damage, series, options, message):
    path = tmp_path / "fit.ckpt"
    flexid.fit(SERIES, **QUICK, checkpoint=path)
    content = damage(path.read_bytes())
    path.write_bytes(content)
    with pytest.raises(InputError, match=message):
        flexid.fit(series, **QUICK | options, checkpoint=path)
    assert path.read_bytes() == content
