"""All that a report says, as numbers."""

from collections import defaultdict
from collections.abc import Iterator, Sequence

from vthlab.analysis.swing import CurrentWindow
from vthlab.batch.results import FileResult
from vthlab.conditions import CONDITIONS
from vthlab.files.path_conditions import NAMES_WOULD_HELP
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
        for name, own in groups.items() if self.is_grouped else ():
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
        self.unused = [
            (f.file, why) for f in files if (why := f.error or (not f.curves and f.remark))
        ]
        self.remarks = list(self._remarks(used, key))

    def groups_of(self, profile: Profile) -> str:
        return ", ".join(self._memberships[profile.device.name])

    def _remarks(self, files: Sequence[FileResult], key: GroupKey) -> Iterator[str]:
        if simulated := sum(bool(file.run and file.run.simulated) for file in files):
            share = "All" if simulated == len(files) else f"{simulated} of the"
            yield f"{share} files come from a simulated bench."
        if any(n.endswith(NAMES_WOULD_HELP) for file in files for n in file.curves[0].notes):
            yield "The files' names hold conditions that are not used. --from-names reads them."
        devices = [profile.device for profile in self.profiles]
        if (
            len(devices) > 1
            and len(devices) == len(files)
            and not any(f.sample or f.run for f in files)
        ):
            yield (
                "Each file counts as a device. If several are one, give the part of their names "
                "that they share, as in --from-names '{sample}_*'."
            )
        if self.is_grouped and len(self.groups.keys() - {NO_VALUE}) < 2:
            yield f"The devices do not differ in {key.name}, so there are no groups to compare."
        methods = {pool.key for pool in self.pools if pool.figure.name == "vth"}
        if len(methods) > 1:
            yield (
                "The thresholds differ in their method or conditions. Only those that share both "
                "are averaged or compared."
            )
        if self.unused:
            yield f"{len(self.unused)} of the files could not be used."
