"""The figures of `vthlab extract`, from as much of a batch as a figure can hold."""

from collections.abc import Iterator
from pathlib import Path

from vthlab.analysis.compare import curve_labels, short_names
from vthlab.batch.results import FileEntry, FileResult, FileSeries
from vthlab.cli.extract_wording import conditions_text
from vthlab.errors import InputError

_MOST_PANELS = 48
_MOST_SERIES_PLOTS = 6
_MOST_OVERLAID = 200


class BatchPlots:
    """Checks the flags at once, gathers results as they pass, and draws at the end."""

    def __init__(
        self, plot: Path | None, overlay: Path | None, size: str | None, dpi: float | None
    ) -> None:
        self._plot, self._overlay, self._size, self._dpi = plot, overlay, size, dpi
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
        """Yield a line for each figure that is saved."""
        if self._plot and self._results:
            yield from self._save_results(self._plot)
        elif self._plot and self._files:
            yield from self._save_overlay(self._plot)
        if self._overlay and self._files:
            yield from self._save_overlay(self._overlay)

    def _named_files(self) -> list[tuple[str, FileResult]]:
        names = short_names([file.file for file in self._files])
        return list(zip(names, self._files, strict=True))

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

    def _title(self, name: str, file: FileResult, entry: FileEntry) -> str:
        sizes = {(curve.width, curve.length) for curve in file.curves}
        conditions = conditions_text(entry.curves, with_size=len(sizes) > 1)
        return f"{name}, {conditions}" if len(self._files) > 1 else conditions

    def _save_overlay(self, path: Path) -> Iterator[str]:
        from vthlab.plots import draw_curves, draw_thresholds, save_figure

        labels = curve_labels([(name, file.curves) for name, file in self._named_files()])
        curves = [curve for file in self._files for curve in file.curves][:_MOST_OVERLAID]
        figure = draw_curves(curves, labels=labels[: len(curves)])
        save_figure(figure, path, size=self._size, dpi=self._dpi)
        yield f"Plot: {path}{_share(len(curves), self._curves, 'curves')}"
        entries = [(entry.curves, entry.result) for file in self._files for entry in file.entries]
        if len(entries) > 1:
            beside = path.with_stem(f"{path.stem}-vth")
            save_figure(draw_thresholds(entries), beside, size=self._size, dpi=self._dpi)
            yield f"Plot: {beside}{_share(len(entries), self._results, 'results')}"


def _share(shown: int, total: int, things: str) -> str:
    return f" (the first {shown} of {total} {things})" if total > shown else ""
