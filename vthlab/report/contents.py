"""All that a report says, as numbers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from vthlab.analysis.swing import CurrentWindow
from vthlab.batch.results import FileResult
from vthlab.conditions import CONDITIONS
from vthlab.files.path_conditions import NAMES_WOULD_HELP
from vthlab.report.advice import one_file_each_remark
from vthlab.report.groups import NO_VALUE, GroupKey
from vthlab.report.profile import Profile, profiles_of
from vthlab.report.statistics import contrasts_of, pools_of
from vthlab.report.stress import arrhenius_sets, stress_runs


class Contents:
    """The devices of some files, with their statistics.

    Attributes:
        profiles: One for each device.
        groups: Those of each group. By a condition, they hold only that part of a device's curves.
        unused: Each file that gave nothing, with the reason.
        remarks: What a reader must know before trusting the summary.
    """

    def __init__(
        self, files: Sequence[FileResult], key: GroupKey, swing_window: CurrentWindow | None
    ) -> None:
        devices, groups = key.grouped(files)
        self.is_grouped, self.by_condition = key.name is not None, key.name in CONDITIONS
        self.profiles = profiles_of(devices, swing_window)
        whole = {profile.device.name: profile for profile in self.profiles}
        self.groups = {
            name: profiles_of(own, swing_window)
            if self.by_condition
            else [whole[device.name] for device in own]
            for name, own in groups.items()
        }
        self._memberships = defaultdict(list)
        if self.is_grouped:
            for name, own in groups.items():
                for device in own:
                    self._memberships[device.name].append(name)
        self.pools = pools_of(self.groups, key.name)
        compared = [pool for pool in self.pools if pool.group != NO_VALUE]
        self.contrasts = list(contrasts_of(compared, self.by_condition))
        self.stress_runs = list(stress_runs(devices))
        self.arrhenius = list(arrhenius_sets(self.stress_runs))
        self.series = [one for file in files for one in file.series]
        self.length_series = [one.analysis for one in self.series if one.analysis.kind == "length"]
        used = [file for file in files if file.entries or file.outputs]
        self.files = len(used)
        self.unused = [(file.file, why) for file in files if (why := _why_unused(file))]
        self.remarks = list(self._remarks(used, key))

    def groups_of(self, profile: Profile) -> str:
        """Return the names of the device's groups, or nothing if none were asked for."""
        return ", ".join(self._memberships[profile.device.name])

    def _remarks(self, files: Sequence[FileResult], key: GroupKey) -> Iterator[str]:
        if simulated := sum(bool(file.run and file.run.simulated) for file in files):
            share = "All" if simulated == len(files) else f"{simulated} of the"
            yield f"{share} files come from a simulated bench."
        if any(n.endswith(NAMES_WOULD_HELP) for file in files for n in file.curves[0].notes):
            yield "The files' names hold conditions that are not used. --from-names reads them."
        is_named = any(file.sample or file.run for file in files)
        if 1 < len(self.profiles) == len(files) and not is_named:
            yield one_file_each_remark(files)
        if self.is_grouped and len(self.groups.keys() - {NO_VALUE}) < 2:
            yield f"The devices do not differ in {key.name}, so there are no groups to compare."
        methods = {pool.key for pool in self.pools if pool.figure.name == "vth"}
        if len(methods) > 1:
            yield (
                "The thresholds differ in their method, polarity or conditions. Only those that "
                "share these are averaged or compared."
            )
        if self.unused:
            yield f"{len(self.unused)} of the files could not be used."


def _why_unused(file: FileResult) -> str | None:
    return file.error or (None if file.curves else file.remark)
