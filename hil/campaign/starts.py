"""Starts files: a row for each start, as spreadsheets save them."""

import hashlib
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from fsw.config.errors import InputError
from fsw.config.values import Attitude
from fsw.jit import Matrix, Vector
from hil.data.spreadsheet import Sheet

QUATERNION = ("qx", "qy", "qz", "qw")
EULER = ("yaw_deg", "pitch_deg", "roll_deg")
RATE = ("wx_rad_s", "wy_rad_s", "wz_rad_s")
TARGET = ("target_qx", "target_qy", "target_qz", "target_qw")
EULER_NORM = ("euler_norm_deg",)  # for a study whose Euler angles are in another order
_KEYS = {
    QUATERNION: "initial.quaternion_xyzw",
    EULER: "initial.euler_zyx_deg",
    RATE: "initial.rate_rad_s",
    TARGET: "guidance.quaternion_xyzw",
}
_GROUPS = (*_KEYS, EULER_NORM)
_COLUMNS = {name for group in _GROUPS for name in group}
_NEEDED = f"{','.join(QUATERNION)} or {','.join(EULER)}, then {','.join(RATE)}"
_TOTALS = {"total", "grand total", "sum"}
_SAME_ATTITUDE = 1e-5  # 1 − |q₁·q₂|, for half a degree


@dataclass(frozen=True)
class Starts:
    values: dict[str, Matrix]  # by the key that they set, a row for each start
    labels: dict[str, list[str]]  # by column
    euler_norms_deg: Vector | None

    def __len__(self) -> int:
        return len(self.values[_KEYS[RATE]])

    def columns(self, start: int) -> dict[str, str | float]:
        """What the file adds to a run's row. A label's name opens with #, apart from all others."""
        labels = {f"#{name}": column[start] for name, column in self.labels.items()}
        norms = self.euler_norms_deg
        return {**labels} if norms is None else {**labels, "euler_norm_deg": float(norms[start])}

    def digest(self) -> str:
        digest = hashlib.sha256(repr([*self.values, self.labels]).encode())
        for table in (*self.values.values(), self.euler_norms_deg):
            digest.update(b"" if table is None else table.tobytes())
        return digest.hexdigest()


def read_starts(path: Path) -> Starts:
    """Read a starts file, or raise InputError with the row and the column of its first fault."""
    sheet = Sheet(path, _COLUMNS.__contains__, _NEEDED)
    groups = _groups(f"{path}: row {sheet.header_row}", sheet.names)
    numeric = [sheet.names.index(name) for group in groups for name in group]
    labelled = _label_columns(sheet.header, numeric)

    numbers, rows = [], []
    labels: dict[str, list[str]] = {name: [] for name in labelled}
    for row, cells in sheet.rows():
        numbers += [sheet.number(row, at, cells[at]) for at in numeric]
        for name, at in labelled.items():
            labels[name].append(cells[at])
        rows.append(row)
    if not rows:
        raise InputError(f"{path} has a header and no starts. Add a row for each.")
    if any(column[-1].lower().rstrip(":s") in _TOTALS for column in labels.values()):
        raise InputError(f"{path}: row {rows[-1]} is labelled as a total, not a start. Remove it.")

    ends = np.cumsum([len(group) for group in groups])[:-1]
    values = dict(zip(groups, np.hsplit(np.reshape(numbers, (len(rows), -1)), ends), strict=True))
    _check_attitudes(path, rows, values)
    if QUATERNION in values:
        values.pop(EULER, None)
    norms = values.pop(EULER_NORM)[:, 0] if EULER_NORM in values else None
    return Starts({_KEYS[group]: table for group, table in values.items()}, labels, norms)


def _groups(where: str, names: list[str]) -> list[tuple[str, ...]]:
    for name in sorted(_COLUMNS):
        if names.count(name) > 1:
            raise InputError(f"{where} names the column {name} twice. Keep one.")
    groups = [group for group in _GROUPS if all(name in names for name in group)]
    has_attitude = QUATERNION in groups or EULER in groups
    for group in _KEYS:
        begun = any(name in names for name in group)
        needed = group == RATE or (begun and (group == TARGET or not has_attitude))
        if needed and group not in groups:
            missing = ", ".join(name for name in group if name not in names)
            raise InputError(f"{where} has no column {missing}. A starts file needs {_NEEDED}.")
    if not has_attitude:
        raise InputError(f"{where} has no attitude. A starts file needs {_NEEDED}.")
    return groups


def _label_columns(header: list[str], numeric: list[int]) -> dict[str, int]:
    columns: dict[str, int] = {}
    for at, name in enumerate(header):
        if name and at not in numeric:
            columns[f"{name}_{at + 1}" if name in columns else name] = at
    return columns


def _check_attitudes(path: Path, rows: list[int], values: dict[tuple[str, ...], Matrix]) -> None:
    for group in values.keys() & {QUATERNION, TARGET}:
        for at in np.flatnonzero(np.linalg.norm(values[group], axis=1) < 1e-9):
            raise InputError(
                f"{path}: row {rows[at]}, columns {group[0]} to {group[-1]} are all zero, which is "
                "no attitude. For no turn, write 0, 0, 0, 1."
            )
    if QUATERNION in values and EULER in values:
        for row, quaternion, angles in zip(rows, values[QUATERNION], values[EULER], strict=True):
            cosine = quaternion @ Attitude(euler_zyx_deg=angles.tolist()).quaternion
            if 1 - abs(cosine) / np.linalg.norm(quaternion) > _SAME_ATTITUDE:
                raise InputError(
                    f"{path}: row {row} has one attitude in qx to qw, and another in yaw_deg to "
                    "roll_deg. Keep one set of columns."
                )
