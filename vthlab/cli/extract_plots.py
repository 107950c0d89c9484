"""The plots of `vthlab extract`, from as much of a batch as a plot can hold."""

from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any

from vthlab.analysis.compare import curve_labels, file_labels
from vthlab.batch.devices import Device, devices_of
from vthlab.batch.results import FileEntry, FileResult, FileSeries
from vthlab.cli.extract_lines import conditions_text
from vthlab.curve import Curve, is_output
from vthlab.errors import InputError
from vthlab.units import parse_quantity

_MOST_PANELS = 48
_MOST_SERIES_PLOTS = 6
_MOST_OVERLAID = 200
_MOST_PAPER_SHEETS = 3
_SCALES = {"log": True, "linear": False}
_YES_OR_NO = {"yes": True, "no": False}
_WORDS = ("title", "x_label", "y_label")
_RANGES = {"x_range": "V", "y_range": "A"}
# Inches. A narrower overlay has no room for a linear and a logarithmic plot side by side.
_WIDTH_FOR_TWO = 5.0


class BatchPlots:
    """Checks the flags at once, gathers results as they pass, and draws at the end."""

    def __init__(
        self,
        plot: Path | None,
        overlay: Path | None,
        size: str | None,
        dpi: float | None,
        style: Sequence[str] = (),
    ) -> None:
        self._plot, self._overlay, self._size, self._dpi = plot, overlay, size, dpi
        self._lettering, self._drawing = _parsed_style(style)
        self._files: list[FileResult] = []
        self._series: list[FileSeries] = []
        self._curves = self._results = 0
        if plot or overlay:
            from vthlab.plots.canvas import check_plot_path, check_size

            check_size(size, dpi)
            for path in filter(None, (plot, overlay)):
                check_plot_path(path)
        elif size or dpi:
            raise InputError("--plot-size and --dpi need a figure: add --plot or --overlay.")
        if style and not overlay:
            raise InputError("--plot-style is for the plot of --overlay: add that.")
        if plot and plot == overlay:
            raise InputError("--plot and --overlay need a file each.")

    def add(self, file: FileResult) -> None:
        if not (self._plot or self._overlay) or file.error or not file.curves:
            return
        if self._curves < _MOST_OVERLAID:
            self._files.append(file)
        self._curves += len(file.curves)
        self._results += len(file.entries)
        # Series across files are the rarer kind, and what the files were given together for.
        self._series = sorted([*self._series, *file.series], key=lambda one: len(one.files) == 1)
        del self._series[_MOST_SERIES_PLOTS:]

    def save(self) -> Iterator[str]:
        """Yield a line for each plot that is saved."""
        if self._plot and self._results:
            yield from self._save_results(self._plot)
        elif self._plot and self._files:
            yield from self._save_overlay(self._plot)
        if self._overlay and self._files:
            yield from self._save_overlay(self._overlay)

    def _named_files(
        self, wanted: Callable[[FileResult], object] = lambda file: file.entries
    ) -> list[tuple[str, FileResult]]:
        files = list(filter(wanted, self._files))
        names = file_labels([(f.file, f.sample if f.is_named_alone else None) for f in files])
        return list(zip(names, files, strict=True))

    def _save_results(self, path: Path) -> Iterator[str]:
        from vthlab.plots import plot_results, plot_series

        panels = [
            (list(entry.curves), entry.result, self._title(name, file, entry))
            for name, file in self._named_files()
            for entry in file.entries
        ][:_MOST_PANELS]
        if panels:
            plot_results(panels, path, size=self._size, dpi=self._dpi)
            yield f"Plot: {path}{_share(len(panels), self._results, 'results')}"
        for number, series in enumerate(self._series, 1):
            beside = path.with_stem(f"{path.stem}-series-{number}")
            yield f"Plot: {plot_series(series.analysis, beside, size=self._size, dpi=self._dpi)}"
        results = [((curves, result), title) for curves, result, title in panels]
        across = [(one.analysis, f"series {at}") for at, one in enumerate(self._series, 1)]
        yield from self._save_papers([*across, *results], path)

    def _save_papers(self, subjects: list[tuple[Any, str]], path: Path) -> Iterator[str]:
        """A sheet has up to eight plots, so it keeps its own size."""
        from vthlab.plots import draw_paper, has_paper, save_figure

        # A repeated sweep has the title of the first, and gets no sheet of its own.
        sheets: dict[str, Any] = {}
        for subject, title in subjects:
            if has_paper(subject):
                sheets.setdefault(title, subject)
        for number, (title, subject) in enumerate([*sheets.items()][:_MOST_PAPER_SHEETS], 1):
            beside = path.with_stem(f"{path.stem}-paper-{number}")
            saved = save_figure(draw_paper(subject), beside, dpi=self._dpi)
            yield f"Plot: {saved} (the paper's plots for {title})"
        if len(sheets) > _MOST_PAPER_SHEETS:
            yield f"Only the first {_MOST_PAPER_SHEETS} results get their paper's plots."

    def _title(self, name: str, file: FileResult, entry: FileEntry) -> str:
        sizes = {(curve.width, curve.length) for curve in file.curves}
        conditions = conditions_text(entry.curves, with_size=len(sizes) > 1)
        return f"{name}, {conditions}" if len(self._files) > 1 else conditions

    def _save_overlay(self, path: Path) -> Iterator[str]:
        """Output curves get a plot of their own, beside that of the transfer curves."""
        transfer = [(name, f.curves) for name, f in self._named_files()]
        outputs = [(name, f.outputs) for name, f in self._named_files(lambda f: f.outputs)]
        yield self._save_curves(transfer or outputs, path, is_main=True)
        if transfer and outputs:
            yield self._save_curves(outputs, path.with_stem(f"{path.stem}-output"), is_main=False)
        devices = devices_of(self._files)
        yield from self._save_thresholds(devices, path.with_stem(f"{path.stem}-vth"))
        yield from self._save_shifts(devices, path.with_stem(f"{path.stem}-shift"))

    def _save_curves(self, files: list[tuple[str, list[Curve]]], path: Path, is_main: bool) -> str:
        from vthlab.plots import Lettering, canvas, draw_curves, save_figure

        curves = [curve for _, own in files for curve in own][:_MOST_OVERLAID]
        drawing: dict[str, Any] = {}
        if len(files) > 1:
            drawing["labels"] = curve_labels(files)[: len(curves)]
        is_narrow = self._size and canvas.inches_of(self._size)[0] < _WIDTH_FOR_TWO
        if (is_narrow or "y_range" in self._lettering) and not is_output(curves[0]):
            drawing["log"] = True
        # The user's style is for the plot that they named, and not for those beside it.
        if is_main:
            drawing |= self._drawing
        lettering = Lettering(**self._lettering) if is_main else None
        figure = draw_curves(curves, **drawing)
        path = save_figure(figure, path, size=self._size, dpi=self._dpi, lettering=lettering)
        left_out = self._curves > _MOST_OVERLAID and is_main
        return f"Plot: {path}{_share(len(curves), self._curves, 'curves') if left_out else ''}"

    def _save_thresholds(self, devices: list[Device], path: Path) -> Iterator[str]:
        from vthlab.plots import draw_thresholds, save_figure

        owner = {one.curves: d.name for d in devices for one in d.entries}
        entries = [(entry.curves, entry.result) for file in self._files for entry in file.entries]
        if len(entries) > 1 and any(result.status != "failed" for _, result in entries):
            figure = draw_thresholds(entries, devices=[owner[curves] for curves, _ in entries])
            path = save_figure(figure, path, size=self._size, dpi=self._dpi)
            yield f"Plot: {path}{_share(len(entries), self._results, 'results')}"

    def _save_shifts(self, devices: list[Device], path: Path) -> Iterator[str]:
        from vthlab.plots import draw_shifts, save_figure
        from vthlab.report.stress import stress_runs

        if runs := [(run.label, run.drift) for run in stress_runs(devices)]:
            yield f"Plot: {save_figure(draw_shifts(runs), path, size=self._size, dpi=self._dpi)}"


def _parsed_style(style: Sequence[str]) -> tuple[dict[str, Any], dict[str, Any]]:
    """Return the arguments of `Lettering`, and those of `draw_curves`."""
    lettering: dict[str, Any] = {}
    drawing: dict[str, Any] = {}
    for setting in style:
        name, _, text = setting.partition("=")
        name = name.strip().replace("-", "_")
        if name in _WORDS:
            lettering[name] = text
        elif name in _RANGES and text.count(":") == 1:
            ends = (end.strip() for end in text.split(":"))
            lettering[name] = tuple(parse_quantity(e, _RANGES[name]) if e else None for e in ends)
        elif name == "labels":
            drawing[name] = [label.strip() for label in text.split(",")]
        elif name == "scale" and text in _SCALES:
            drawing["log"] = _SCALES[text]
        elif name == "gate_current" and text in _YES_OR_NO:
            drawing[name] = _YES_OR_NO[text]
        else:
            raise InputError(
                f"--plot-style does not know {setting!r}. It takes title=, x_label=, y_label=, "
                "x_range=LOW:HIGH, y_range=LOW:HIGH, labels=A,B, scale=log or linear, and "
                "gate_current=no."
            )
    return lettering, drawing


def _share(shown: int, total: int, things: str) -> str:
    return f" (the first {shown} of {total} {things})" if total > shown else ""
