"""The bytes of the STDF V4 records that an export holds, little-endian."""

import struct
import unicodedata
from typing import Any

_TEXT = "text"
_LONGEST_TEXT = 255
_LARGEST_SINGLE = 3e38
#: For each record its type and subtype, then its fields in order as `NAME:struct code`. A name
#: alone is text. Fields after the last one listed are left off, which the format allows.
_LAYOUTS = {
    "FAR": (0, 10, "CPU_TYPE:B STDF_VER:B"),
    "MIR": (
        1,
        10,
        "SETUP_T:I START_T:I STAT_NUM:B MODE_COD:c RTST_COD:c PROT_COD:c BURN_TIM:H CMOD_COD:c "
        "LOT_ID PART_TYP NODE_NAM TSTR_TYP JOB_NAM JOB_REV SBLOT_ID OPER_NAM EXEC_TYP EXEC_VER",
    ),
    "MRR": (1, 20, "FINISH_T:I DISP_COD:c USR_DESC EXC_DESC"),
    "PCR": (1, 30, "HEAD_NUM:B SITE_NUM:B PART_CNT:I RTST_CNT:I ABRT_CNT:I GOOD_CNT:I FUNC_CNT:I"),
    "HBR": (1, 40, "HEAD_NUM:B SITE_NUM:B BIN_NUM:H BIN_CNT:I BIN_PF:c BIN_NAM"),
    "SBR": (1, 50, "HEAD_NUM:B SITE_NUM:B BIN_NUM:H BIN_CNT:I BIN_PF:c BIN_NAM"),
    "WIR": (2, 10, "HEAD_NUM:B SITE_GRP:B START_T:I WAFER_ID"),
    "WRR": (
        2,
        20,
        "HEAD_NUM:B SITE_GRP:B FINISH_T:I PART_CNT:I RTST_CNT:I ABRT_CNT:I GOOD_CNT:I FUNC_CNT:I "
        "WAFER_ID",
    ),
    "WCR": (
        2,
        30,
        "WAFR_SIZ:f DIE_HT:f DIE_WID:f WF_UNITS:B WF_FLAT:c CENTER_X:h CENTER_Y:h POS_X:c POS_Y:c",
    ),
    "PIR": (5, 10, "HEAD_NUM:B SITE_NUM:B"),
    "PRR": (
        5,
        20,
        "HEAD_NUM:B SITE_NUM:B PART_FLG:B NUM_TEST:H HARD_BIN:H SOFT_BIN:H X_COORD:h Y_COORD:h "
        "TEST_T:I PART_ID",
    ),
    "TSR": (
        10,
        30,
        "HEAD_NUM:B SITE_NUM:B TEST_TYP:c TEST_NUM:I EXEC_CNT:I FAIL_CNT:I ALRM_CNT:I TEST_NAM "
        "SEQ_NAME TEST_LBL OPT_FLAG:B TEST_TIM:f TEST_MIN:f TEST_MAX:f TST_SUMS:f TST_SQRS:f",
    ),
    "PTR": (
        15,
        10,
        "TEST_NUM:I HEAD_NUM:B SITE_NUM:B TEST_FLG:B PARM_FLG:B RESULT:f TEST_TXT ALARM_ID "
        "OPT_FLAG:B RES_SCAL:b LLM_SCAL:b HLM_SCAL:b LO_LIMIT:f HI_LIMIT:f UNITS",
    ),
}
#: What stands for "not given" in each type: all bits set in a count, and a blank in a letter.
_MISSING = {_TEXT: "", "c": " ", "B": 2**8 - 1, "H": 2**16 - 1, "I": 2**32 - 1, "b": 0, "f": 0.0}
_SPELLED_OUT = str.maketrans(
    {"\u03bc": "u", "°": None, "σ": "Sigma", "θ": "theta", "β": "beta", "τ": "tau", "Ω": "Ohm"}
    | {"α": "alpha", "γ": "gamma", "λ": "lambda", "·": "*", "×": "x", "√": "sqrt "}
)


def packed_record(kind: str, **values: Any) -> bytes:
    """Return one record, such as "PRR", from the values of its fields by their STDF names."""
    group, subtype, layout = _LAYOUTS[kind]
    body = b""
    for field in layout.split():
        name, _, code = field.partition(":")
        code = code or _TEXT
        body += _packed(code, values.pop(name) if name in values else _MISSING[code])
    assert not values, f"{kind} has no field {', '.join(values)}"
    return struct.pack("<HBB", len(body), group, subtype) + body


def flags(bits: dict[int, bool]) -> int:
    """Return a byte with those of these bits set that are true."""
    return sum(1 << bit for bit, is_set in bits.items() if is_set)


def as_ascii(text: str) -> str:
    r"""Return it without accents, with Greek spelled out, and any other letter as in `\u6676`."""
    plain = unicodedata.normalize("NFKD", text).translate(_SPELLED_OUT)
    letters = "".join(letter for letter in plain if not unicodedata.combining(letter))
    return letters.encode("ascii", "backslashreplace").decode()


def _packed(code: str, value: Any) -> bytes:
    if code == _TEXT:
        text = as_ascii(value).encode()[:_LONGEST_TEXT]
        return bytes([len(text)]) + text
    if code == "f" and abs(value) > _LARGEST_SINGLE:
        value = _LARGEST_SINGLE if value > 0 else -_LARGEST_SINGLE
    return struct.pack(f"<{code}", value.encode() if code == "c" else value)
