import json
from concurrent.futures import Executor, Future, ThreadPoolExecutor
from itertools import count, islice

from tests.files.samples import ID, VG, constant, current, lines
from vthlab.batch import extract_files
from vthlab.batch import extraction as batch
from vthlab.procedures import make_procedure, measure


def test_files_are_taken_only_a_bounded_way_ahead(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "NEIGHBOURS", 5)
    taken = count()
    endless = (tmp_path / f"{number}.csv" for number in taken)
    with ThreadPoolExecutor(2) as executor:
        first = list(islice(batch.extract_files(endless, executor=executor, workers=2), 20))
    assert [file.file for file in first] == [str(tmp_path / f"{n}.csv") for n in range(20)]
    assert next(taken) < 80


def test_a_batch_can_be_stopped_while_its_executor_is_silent(tmp_path):
    class Silent(Executor):
        def submit(self, *_):
            submitted.append(Future())
            return submitted[-1]

    submitted = []
    results = batch.extract_files(
        [tmp_path / "a"], executor=Silent(), should_stop=lambda: bool(submitted)
    )
    assert list(results) == []
    assert submitted[0].cancelled()


def test_pairs_are_found_in_each_folder_of_a_long_batch(tmp_path, monkeypatch):
    monkeypatch.setattr(batch, "NEIGHBOURS", 4)
    for die in range(5):
        (tmp_path / f"die{die}").mkdir()
        for name, vd in (("first", 0.1), ("second", 2)):
            (tmp_path / f"die{die}" / name).write_text(f"Vd = {vd}\n" + lines(VG, current(vd)))
    files = list(batch.extract_files([tmp_path], "sat-lin-ratio"))
    assert [(len(file.entries), file.error) for file in files] == [(1, None), (0, None)] * 5


def test_named_devices_in_one_file_have_their_own_series(tmp_path):
    blocks = (
        lines(constant(name), constant(kelvin), VG, current(vth=vth - 1e-3 * kelvin))
        for name, vth in (("A", 0.9), ("B", 1.2))
        for kelvin in (250, 350)
    )
    (tmp_path / "all.csv").write_text("Vd = 0.1\nDevice,T (K),Vg,Id\n" + "".join(blocks))
    (file,) = batch.extract_files([tmp_path])
    assert [len(series.analysis.results) for series in file.series] == [2, 2]


def test_a_fault_of_ours_on_one_file_does_not_end_the_batch(tmp_path, monkeypatch):
    for name in "ab":
        (tmp_path / name).write_text(lines(VG, ID))
    read_curves = batch.read_curves
    monkeypatch.setattr(
        batch,
        "read_curves",
        lambda path, given: 1 / 0 if path.name == "a" else read_curves(path, given),
    )
    bad, good = batch.extract_files([tmp_path])
    assert "ZeroDivisionError" in bad.error
    assert len(good.entries) == 1


def test_runs_on_other_pins_are_other_devices(tmp_path):
    sweeps = (make_procedure("linear", "nmos", gate_step=0.1, drain_voltage=vd) for vd in (0.05, 1))
    _, record = [measure(sweep, out=tmp_path).files[1] for sweep in sweeps]
    assert [one.analysis.kind for f in extract_files([tmp_path]) for one in f.series] == ["dibl"]
    content = json.loads(record.read_bytes())
    content["settings"]["pins"] = "gate=5, drain=6"
    record.write_text(json.dumps(content), encoding="utf-8")
    assert [one for file in extract_files([tmp_path]) for one in file.series] == []
