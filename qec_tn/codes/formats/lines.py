"""Text files that list operators under optional labels. chflow's format is one of them."""

import re
from collections import defaultdict
from collections.abc import Sequence
from itertools import groupby

from qec_tn._util.reading import Line, naming
from qec_tn.codes.formats import rows, titles
from qec_tn.codes.formats.contents import Listing, Row
from qec_tn.codes.formats.labels import GENERATOR_ROLES, STABILIZERS, Label, label_of, named_half
from qec_tn.codes.formats.notes import Size, column_order, sizes_in

_QUBITS = re.compile(r"(?:qubits|n)\s*[:=]\s*([0-9]{1,9})(?:\s*(?:\.\.|-)\s*([0-9]{1,9}))?", re.I)
_NAME_AND_SIZE = re.compile(r"\S+?[\s,;]+([0-9]{1,9})[,; ]+([0-9]{1,9})[,; ]+[0-9]+")
_NAME_ENDS = (
    re.compile(r"""([^:=]{1,100}?)["']?\s*[:=][ |]*"""),
    re.compile(r"""([^,;\t|]{1,100}?)["']?[,;\t|]"""),
    re.compile(r"([gsm]_?\{?[0-9]+\}?|[xz](?:_?l|\u0304)_?[0-9]*)\s", re.IGNORECASE),
)
_NUMBERING = re.compile(r"\(?[0-9]+(?:[.):]\s+|[,;\t] *)(?=[+-]?[IXYZ_])", re.IGNORECASE)
_DASH = re.compile(r"-\s+(?=[IXYZ_])", re.IGNORECASE)
# No sign can stand before another sign, a bit, a bracket or a name.
_SURE_BULLET = re.compile(
    r"""^[*\u2022]\s+|^[-+] +(?=[-+0-9\["']|[^:=]*[:=]|[a-hj-w][a-z]*[0-9]*\b)""", re.IGNORECASE
)
_SPACED = re.compile(r"-\s+[IXYZ_]\s+[IXYZ_](?![0-9])", re.IGNORECASE)


def read(lines: list[Line], comments: Sequence[Line] = (), may_have_titles: bool = True) -> Listing:
    listing, section = Listing(), Label()
    numbers = {line.number for line in lines}
    above = [line for line in reversed(comments) if line.number not in numbers]
    beside = {line.number: line for line in comments if line.number in numbers}
    starts: dict[Row, str] = {}
    heading = None
    remaining = iter(lines)
    for line in remaining:
        while above and above[-1].number < line.number:
            section = _after_note(above.pop(), section, listing)
        remark = beside.pop(line.number, None)
        text = _SURE_BULLET.sub("", line.text.strip())
        bare = text.strip(",;\t\"' ")
        names_order = "|" in text and not titles.has_data(text) and bool(column_order([line]))
        label, rest = _split_label(text)
        if bare.lower() == "name":
            listing.sizes.append(_chflow_size(next(remaining, line)))
        elif stated := _QUBITS.fullmatch(bare):
            listing.state_qubits(line, *stated.groups())
        elif not listing.rows and (order := titles.column_heads(line)) is not None:
            listing.notes.append(Line(line.number, order))
        elif names_order and may_have_titles and not listing.rows:
            listing.titles.append(line)
            listing.notes.append(line)
        elif not label and may_have_titles and titles.is_title(text):
            # Below the operators, one strange word is rather a mistyped one.
            if listing.rows and not re.search(r"\w[\s:=]+\w", bare):
                _parsed(line, text)
            heading = line if listing.rows else None
            listing.titles.append(line)
            section = _after_note(line, section, listing)
        else:
            if label:
                section, heading = label.under(section), None
            found = _parsed(line, rest)
            if found and heading:
                raise heading.error(
                    f"Cannot tell what {heading.text[:60]!r} says about the rows below it. Use a "
                    "label such as stabilizers: or logical_x:, or start it with #."
                )
            own = _after_note(remark, section, listing) if remark else section
            section, remark = section if found else own, None
            listing.add(line, found, own)
            if not label:
                starts |= {row: line.text.strip() if row is found[0] else "" for row in found}
        listing.notes += [remark] if remark else []
    if heading and not sizes_in([heading]):
        raise heading.error(
            f"Cannot tell what {heading.text[:60]!r} says. Start it with # to make it a comment."
        )
    listing.notes += [*above, *beside.values()]
    if not listing.rows:
        raise ValueError("The file holds no Pauli strings. Write one stabilizer on each line.")
    _settle_dashes(listing, starts)
    _check_blank_cells([row.line for row in listing.rows])
    return listing


def _parsed(line: Line, text: str) -> list[Row]:
    with naming(line.place):
        return rows.parse(titles.PYTHON_CALL.sub("", text))


def _split_label(text: str) -> tuple[Label | None, str]:
    """A letter such as X, or a factor such as Z0, is a label only before a colon or an equals."""
    text = text.lstrip("\t,;") if re.match(r"[\t,;]+[a-hj-w]", text, re.IGNORECASE) else text
    unquoted = text.lstrip("\"'")
    for pattern in _NAME_ENDS:
        found = pattern.match(unquoted)
        label = label_of(found[1]) if found and found[1][0] != "-" else None
        if found and label and (label.role or pattern is _NAME_ENDS[0]):
            rest = unquoted[found.end() :]
            is_cell = pattern is _NAME_ENDS[1] and label.number is not None
            if is_cell or not titles.is_prose(rest):
                return label, rest
    label = label_of(re.sub(r"^\[([^\[\]]+)\]$", r"\1", text))
    if label and (label.role or label.style != "bare") and not re.search("[,;\t] *\\w", text):
        return label, ""
    return None, text[found.end() :] if (found := _NUMBERING.match(text)) else text


def _after_note(note: Line, section: Label, listing: Listing) -> Label:
    """A comment such as '# logical Z' is a label. Other notes are kept, to be checked."""
    # Brackets hold an aside, and a capital with no word beside it is a commented-out row.
    label = label_of(note.text) or label_of(re.sub(r"\s*\([^()|]*\)\W*$", "", note.text))
    listing.notes.append(note)
    if label and not (label.style == "bare" and label.number is not None):
        return label.under(section)
    if section.role in ("", *GENERATOR_ROLES) and (letter := named_half(note.text)):
        return Label(section.role or STABILIZERS, letter, "named")
    return section


def _chflow_size(line: Line) -> Size:
    if not (size := _NAME_AND_SIZE.fullmatch(line.text[:200].strip(',;\t" '))):
        raise line.error("After 'name', chflow's format has a name and n,k,d.")
    return Size(line, int(size[1]), int(size[2]))


def _settle_dashes(listing: Listing, starts: dict[Row, str]) -> None:
    """Dashes were read as signs, but mark a list if every row of a block has one and none a plus.

    `starts` has the rows with no label on their line, each with that line if it comes first on it.
    """
    dashed = [row for row, text in starts.items() if _DASH.match(text)]
    bulleted = {row for row, text in starts.items() if _SURE_BULLET.match(text)}
    has_plus = any(text.startswith("+") for text in starts.values())
    if not dashed or (has_plus and not bulleted):
        return
    marked, first = bulleted.union(dashed), dashed[0]
    blocks = [
        (label.role, {row in marked for row in block})
        for label, block in groupby(starts, lambda row: row.label)
    ]
    listed = {role for role, kinds in blocks if True in kinds}
    is_list = not has_plus and all(False not in kinds for role, kinds in blocks if role in listed)
    has_tight_sign = any(re.match(r"-\w", text) for text in starts.values())
    is_headed = bool(listing.notes or listing.titles or first.label.style)
    if is_list and (is_headed or bulleted or (dashed[1:] and not _SPACED.match(starts[first]))):
        for row in dashed:
            row.sign = ""
    elif bulleted or has_tight_sign or {True} in [kinds for _, kinds in blocks]:
        raise first.line.error(
            "This dash may be a minus sign, or mark an item of a list. Write every sign next to "
            "its operator, as in -ZZI, and remove the dashes of a list."
        )


def _check_blank_cells(lines: list[Line]) -> None:
    """Tables may leave I or 0 blank, and closing those gaps would move letters to other qubits."""
    filled: dict[int, set[tuple[int, ...]]] = defaultdict(set)
    for line in dict.fromkeys(lines):
        cells = [cell.strip(' "') for cell in re.split("[,;\t]", line.text)]
        positions = tuple(i for i, cell in enumerate(cells) if re.fullmatch("[+-]?[IXYZ_01]", cell))
        if "" in cells and positions:
            filled[len(positions)].add(positions)
            if len(filled[len(positions)]) > 1 and "[" not in line.text:
                raise line.error("The table has blank cells. Write I, or 0, in each of them.")
