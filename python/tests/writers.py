"""Known problems, written as the tools of users write them.

Each writer draws one dialect of docs/formats.md. It leaves out only what the tool itself could not read back, and
what no reader could tell: a row or a column of numbers that are labels, where they fit the table as entries too.
"""

import csv
from dataclasses import dataclass, field
from itertools import zip_longest

import networkx as nx
import numpy as np
import openpyxl
import pandas as pd
import scipy.io
import scipy.sparse

PLAIN = ["Lobby", "Cafe", "Lab", "Dock", "Press", "Paint", "weld", "stores", "Ann", "Bo", "x", "y", "A", "B7", "R2D2"]
SPACED = [
    "Room 1",
    "Room 2",
    "Room 10",
    "New York",
    "San Jose",
    "Bay 3 East",
    "2 North",
    "Hall B",
    "Van 2",
    "Floor 2 b",
]
ACCENTED = ["Café", "Küche", "Łódź", "São Paulo", "Büro 4", "Åre", "東京", "Ωmega"]
DELIMITED = ["Smith, J", "sp|P1", "sp|P2", "in;out", "a,b", "Lab (old)", "O'Neil", '5" pipe', "R&D", "x|y|z", "B; 2"]
WORDS = ["Total", "Sum", "Source", "Target", "First floor", "Second floor", "id", "Weight", "Cost", "North", "East"]
NUMBERS = ["101", "102", "103", "205", "310", "7", "12", "4000", "86", "59"]
POOLS = [PLAIN, SPACED, ACCENTED, DELIMITED, WORDS, NUMBERS]
DELIMITERS = [",", ",", ";", "\t", "|", " "]
ENCODINGS = ["utf-8", "utf-8", "utf-8-sig", "utf-16"]
TITLES = ["Weekly report", "Flows between the departments of the plant"]
TOTALS = ["Total", "Total", "Sum", "All", "Grand Total", "Summe", "Gesamt", "合計"]
# Names that begin as comments do.
MARKED = ["#10 envelope", "#2", "%fat"]


@dataclass
class Written:
    """What a file holds, and the options that would settle any doubt about it."""

    dialect: str
    entries: np.ndarray
    rows: list | None
    columns: list | None = None
    # Those that the reader may ask for, and those that it needs in any case.
    answers: dict = field(default_factory=dict)
    given: dict = field(default_factory=dict)
    # Whether docs/formats.md says that this dialect needs an option, so that a question is no shortcoming.
    needs_option: bool = False


def pick(rng, choices):
    return choices[rng.integers(len(choices))]


def draw_labels(rng, n):
    """From one pool or several, but never only numbers."""
    pools = [POOLS[k] for k in rng.choice(len(POOLS), rng.integers(1, 4), replace=False)]
    labels = [str(label) for label in rng.choice(np.concatenate(pools), n, replace=False)]
    if all(label.isdigit() for label in labels):
        labels[rng.integers(n)] = pick(rng, PLAIN)
    return labels


def draw_numbers(rng, shape):
    return rng.integers(1, 100, shape) + pick(rng, [0, 0, 1]) * rng.integers(0, 4, shape) / 4


def draw_graph(rng, n, is_weighted):
    """Connected and undirected."""
    upper = np.triu(rng.random((n, n)) < rng.uniform(0, 0.7), 1)
    upper[[rng.integers(k) for k in range(1, n)], range(1, n)] = True
    upper = upper * (draw_numbers(rng, (n, n)) if is_weighted else 1.0)
    order = rng.permutation(n)
    return (upper + upper.T)[np.ix_(order, order)]


def plain(x):
    return int(x) if x == int(x) else float(x)


def typed(label):
    """A spreadsheet keeps a label of digits as a number."""
    return int(label) if isinstance(label, str) and label.isdigit() else label


def write_rows(rng, path, rows):
    """Through `csv` or openpyxl. Returns the dialect and its delimiter."""
    if rng.random() < 0.1:
        book = openpyxl.Workbook()
        for row in [[pick(rng, TITLES)], []] * rng.integers(2) + rows:
            book.active.append([None if cell == "" else typed(cell) for cell in row])
        book.save(path)
        return "openpyxl", {}
    delimiter = pick(rng, DELIMITERS)
    if delimiter == " " and any(cell == "" for row in rows for cell in row[1:]):
        delimiter = "\t"
    if delimiter == ";" and rng.integers(2):
        rows = [[str(cell).replace(".", ",") if isinstance(cell, float) else cell for cell in row] for row in rows]
    if delimiter != " " and rng.random() < 0.15:
        rows = [[pick(rng, TITLES)], [], *rows]
    quoting = pick(rng, [csv.QUOTE_MINIMAL] * 3 + [csv.QUOTE_ALL, csv.QUOTE_NONNUMERIC])
    with open(path, "w", newline="", encoding=pick(rng, ENCODINGS)) as file:
        csv.writer(file, delimiter=delimiter, quoting=quoting).writerows(rows)
    return f"csv {delimiter!r}", {"delimiter": delimiter}


def write_r(rng, path, header, rows, names=None):
    """As R's write.table, write.csv or write.csv2 writes a data frame. `names` are its row names, if it has any."""
    function, delimiter = pick(rng, [("write.table", " "), ("write.csv", ","), ("write.csv2", ";")])

    def cell(x):
        if isinstance(x, str):
            return '"' + x.replace('"', '""') + '"'
        return str(x).replace(".", ",") if delimiter == ";" else str(x)

    if names is not None:
        header = [""] * (delimiter != " ") + header
        rows = [[str(name), *row] for name, row in zip(names, rows, strict=True)]
    path.write_text("".join(delimiter.join(map(cell, row)) + "\n" for row in [header, *rows]), encoding="utf-8")
    return function, {"delimiter": delimiter}


def write_spreadsheet(rng, path, rows):
    """As a spreadsheet saves text: rows of one width, in its locale, and perhaps with grouped digits."""
    decimal, delimiter = pick(rng, [(".", ","), (",", ";"), (".", "\t"), (",", "\t")])
    grouping = pick(rng, ["", ","])

    def cell(x):
        text = x if isinstance(x, str) else f"{x:{grouping}}"
        return text if isinstance(x, str) or decimal == "." else text.translate(str.maketrans(".,", ",."))

    width = max(map(len, rows))
    with open(path, "w", newline="", encoding="utf-16" if delimiter == "\t" else "utf-8-sig") as file:
        csv.writer(file, delimiter=delimiter).writerows([*map(cell, row), *[""] * (width - len(row))] for row in rows)
    return f"spreadsheet {delimiter!r} {decimal}", {"delimiter": delimiter, "decimal": decimal}


def write_records(rng, path, header, rows):
    """A list under a header, by any tool. R and pandas may put an index in front."""
    tool, index = pick(rng, ["rows", "r", "frame", "spreadsheet"]), bool(rng.integers(2))
    if tool == "r":
        return write_r(rng, path, header, rows, range(1, len(rows) + 1) if index else None)
    if tool == "frame":
        return write_frame(rng, path, pd.DataFrame(rows, columns=header), index=index)
    return (write_rows if tool == "rows" else write_spreadsheet)(rng, path, [header, *rows])


def with_extra_columns(rng, header, rows, extras):
    """Adds some columns whose headings resemble those that count, and shuffles all."""
    for heading in map(str, rng.choice(extras, rng.integers(1, 3), replace=False)):
        values = pick(rng, [[2023, 2024], range(1, 9), ["old", "new"], [0.5, 2.25], ["2024-01-05", "2024-01-06"]])
        header, rows = [*header, heading], [[*row, pick(rng, values)] for row in rows]
    order = rng.permutation(len(header))
    return [header[k] for k in order], [[row[k] for k in order] for row in rows]


def write_frame(rng, path, frame, **parts):
    if rng.random() < 0.1:
        with open(path, "wb") as file:
            frame.to_excel(file, engine="openpyxl", **parts)
        return "to_excel", {}
    delimiter = pick(rng, DELIMITERS)
    decimal = pick(rng, [".", ","]) if delimiter in ";\t" else "."
    frame.to_csv(path, sep=delimiter, decimal=decimal, encoding=pick(rng, ENCODINGS), **parts)
    return f"to_csv {delimiter!r}", {"delimiter": delimiter}


def table(rng, path, entries, rows, columns, is_square):
    has_header, has_labels = rng.random(2) < 0.75
    answers = {"header": bool(has_header), "labels": bool(has_labels), "input_format": "table", "totals": False}
    corner = pick(rng, ["", "", "name", "id", "from/to"])
    if has_header and has_labels and rng.random() < 0.1:
        tool, more = write_r(rng, path, list(columns), [[plain(x) for x in row] for row in entries], rows)
    elif rng.integers(2):
        frame = pd.DataFrame(entries, pd.Index(rows, name=corner or None), columns)
        frame = frame.astype(int) if (entries % 1 == 0).all() else frame
        cornerless = {"index_label": False} if rng.random() < 0.1 else {}
        tool, more = write_frame(rng, path, frame, header=bool(has_header), index=bool(has_labels), **cornerless)
    else:
        cells, names = [[plain(x) for x in row] for row in entries], [list(rows), list(columns)]
        if is_square and (entries == entries.T).all() and has_header and has_labels and rng.random() < 0.3:
            is_kept = pick(rng, [np.less_equal, np.greater_equal])
            cells = [[x if is_kept(i, j) else "" for j, x in enumerate(row)] for i, row in enumerate(cells)]
        elif has_header and has_labels and not {"Total", "Sum"} & {*rows, *columns} and rng.random() < 0.2:
            cells = [[*row, sum(row)] for row in cells]
            cells.append([sum(column) for column in zip(*cells, strict=True)])
            total = pick(rng, TOTALS)
            names, answers["totals"] = [[*side, total] for side in names], True
        lines = [[label] * int(has_labels) + row for label, row in zip(names[0], cells, strict=True)]
        tool, more = write_rows(rng, path, [[corner] * int(has_labels) + names[1]] * int(has_header) + lines)
    dialect = f"table by {tool}, header {has_header}, labels {has_labels}"
    return Written(dialect, entries, rows if has_labels else None, columns if has_header else None, answers | more)


def matrix(rng, path):
    n = rng.integers(3, 9)
    entries = draw_graph(rng, n, True) if rng.integers(2) else draw_numbers(rng, (n, n)) * (1 - np.eye(n))
    tool = pick(rng, ["table"] * 12 + ["savetxt", "npy", "mmwrite", "sparse", "default"])
    if tool == "table":
        labels = draw_labels(rng, n)
        written = table(rng, path, entries, labels, labels, True)
        written.rows, written.columns = written.rows or written.columns, None
        return written
    if tool == "default":
        _, answers = write_frame(rng, path, pd.DataFrame(entries), index=bool(rng.integers(2)))
        return Written(tool, entries, [str(k) for k in range(n)], answers=answers | {"header": True})
    with open(path, "wb") as file:
        if tool == "savetxt":
            np.savetxt(file, entries, pick(rng, ["%.18e", "%g", "%8.2f"]), pick(rng, DELIMITERS))
        elif tool == "npy":
            np.save(file, entries)
        else:
            scipy.io.mmwrite(file, scipy.sparse.coo_array(entries) if tool == "sparse" else entries)
    return Written(tool, entries, None)


def thousands(rng, path):
    """Large flows, as a spreadsheet saves them."""
    n = rng.integers(3, 7)
    entries, labels = draw_graph(rng, n, True) * pick(rng, [100, 1000, 36, 1001]), draw_labels(rng, n)
    rows = [["", *labels], *([label, *map(plain, row)] for label, row in zip(labels, entries, strict=True))]
    tool, answers = write_spreadsheet(rng, path, rows)
    return Written(tool, entries, labels, answers=answers | {"header": True, "totals": False}, needs_option=True)


def blanks(rng, path):
    """Costs in which an empty cell forbids a pair. A hidden assignment keeps them feasible."""
    height, width = rng.integers(2, 7, 2)
    entries = draw_numbers(rng, (height, width))
    is_blank = rng.random((height, width)) < pick(rng, [0.2, 0.6])
    size = min(height, width)
    is_blank[rng.permutation(height)[:size], rng.permutation(width)[:size]] = False
    cells = [["" if is_blank[i, j] else plain(entries[i, j]) for j in range(width)] for i in range(height)]
    rows = columns = None
    if rng.integers(2):
        rows, columns = ([str(name) for name in rng.choice(PLAIN + SPACED, k, replace=False)] for k in entries.shape)
        cells = [["", *columns], *([label, *row] for label, row in zip(rows, cells, strict=True))]
    if rng.random() < 0.2 and not is_blank[-1].all() and not is_blank[:, -1].all():
        book = openpyxl.Workbook()
        for row in cells:
            book.active.append([None if cell == "" else cell for cell in row])
        book.save(path)
        tool, more = "openpyxl", {}
    else:
        tool, more = write_spreadsheet(rng, path, cells)
    answers = {"header": rows is not None, "labels": rows is not None, "totals": False, "input_format": "table"} | more
    entries = np.where(is_blank, np.inf, entries)
    return Written(f"blanks by {tool}", entries, rows, columns, answers, {"forbid_blanks": True})


def costs(rng, path):
    height, width = rng.integers(2, 8, 2)
    entries, rows, columns = draw_numbers(rng, (height, width)), draw_labels(rng, height), draw_labels(rng, width)
    # By these words a column holds the costs of a list, or a corner stands above labels.
    renamed = {"Cost": "Price", "Weight": "Mass", "id": "Ida"}
    rows, columns = ([renamed.get(label, label) for label in side] for side in (rows, columns))
    if rng.random() < 0.85:
        return table(rng, path, entries, rows, columns, False)
    lines = [[i, j, plain(x)] for i, row in zip(rows, entries, strict=True) for j, x in zip(columns, row, strict=True)]
    tool, answers = write_rows(rng, path, [["worker", "task", "cost"], *lines])
    return Written(f"list by {tool}", entries, rows, columns, answers | {"input_format": "pairs", "header": True})


def pairs(rng, path):
    n, is_weighted, is_named = rng.integers(4, 9), rng.random() < 0.7, rng.random() < 0.75
    entries = draw_graph(rng, n, is_weighted)
    nodes = draw_labels(rng, n) if is_named else [*(np.arange(n) + rng.integers(2)).tolist()]
    edges = [(i, j)[:: pick(rng, [1, -1])] for i, j in rng.permutation(np.argwhere(np.triu(entries)))]
    lines = [[nodes[i], nodes[j]] + [plain(entries[i, j])] * int(is_weighted) for i, j in edges]
    written = Written("", entries, nodes if is_named else None, None, {"header": False}, {"undirected": True})
    tool = pick(rng, ["rows", "rows", "frame", "networkx", "networkx"])
    if tool == "networkx":
        return by_networkx(rng, path, nodes, lines, written)
    header = pick(rng, [["from", "to", "weight"], ["source", "target", "weight"], ["Origin", "Destination", "Trips"]])
    header = header[: 2 + is_weighted]
    has_header = bool(rng.integers(2))
    if tool == "frame":
        index = has_header and bool(rng.integers(2))
        tool, more = write_frame(rng, path, pd.DataFrame(lines, columns=header), header=has_header, index=index)
    else:
        if not is_named and has_header and rng.random() < 0.3:
            header = pick(rng, [[n], [n, n, len(lines)]] + [[n, len(lines)]] * int(is_weighted))
        tool, more = write_rows(rng, path, [header] * has_header + lines)
    written.dialect = f"pairs by {tool}, header {has_header}"
    written.answers = {"header": has_header, "input_format": "pairs", "weight": 3 if is_weighted else "none"} | more
    return written


def wide_pairs(rng, path):
    """Flows one way, among more columns or in another order."""
    n = rng.integers(4, 9)
    entries, nodes = np.triu(draw_graph(rng, n, True)), draw_labels(rng, n)
    has_mark = rng.random() < 0.2
    nodes[0] = pick(rng, MARKED) if has_mark else nodes[0]
    rows = [[nodes[i], nodes[j], plain(entries[i, j])] for i, j in rng.permutation(np.argwhere(entries))]
    known = [["from", "to", "weight"], ["Source", "Target", "Flow"], ["origin_id", "destination_id", "trips"]]
    chosen = pick(rng, [*known, *known, ["From Zone", "To Zone", "Trips per day"], ["sender", "receiver", "bytes"]])
    extras = ["Source Type", "From Date", "To Date", "target_group", "weight_unit", "Flow Class", "year", "id"]
    tool, answers = write_records(rng, path, *with_extra_columns(rng, chosen, rows, extras))
    answers |= {"columns": chosen, "header": True, "comments": False}
    return Written(f"wide pairs by {tool}", entries, nodes, None, answers, needs_option=has_mark or chosen not in known)


def wide_points(rng, path):
    n = rng.integers(3, 9)
    places, labels = draw_numbers(rng, (n, 2)), [str(name) for name in rng.choice(PLAIN + SPACED, n, replace=False)]
    chosen = pick(rng, [["x", "y"], ["Easting", "Northing"], ["x", "y"], ["X (m)", "Y (m)"]])
    rows = [[plain(x), plain(y)] for x, y in places]
    header, rows = with_extra_columns(rng, chosen, rows, ["X", "x error", "y_old", "East Wing", "area"])
    rows = [[label, *row] for label, row in zip(labels, rows, strict=True)]
    tool, answers = write_records(rng, path, ["site", *header], rows)
    answers |= {"columns": chosen, "header": True}
    distances, needs_option = abs(places[:, None] - places).sum(2), "X" in header or "X (m)" in header
    return Written(f"wide points by {tool}", distances, labels, None, answers, {"metric": "manhattan"}, needs_option)


def draw_sets(rng):
    """The items, sets of different sizes in which each item occurs and some recur, and their flows."""
    n = rng.integers(4, 9)
    items = draw_labels(rng, n)
    items[0] = pick(rng, MARKED) if rng.random() < 0.1 else items[0]
    sizes = [n, 2, *rng.integers(2, n, rng.integers(1, 7))]
    chosen = [rng.choice(n, size, replace=False) for size in rng.permutation(sizes)]
    incidence = np.array([np.isin(np.arange(n), places) for places in chosen], float)
    flows = incidence.T @ incidence * (1 - np.eye(n))
    return items, [[items[k] for k in places] for places in chosen], flows


def set_names(rng, count):
    form = pick(rng, ["{}", "o{}", "Order {}", "500{}"])
    return [form.format(k + 1) for k in range(count)]


def sets(rng, path):
    items, chosen, flows = draw_sets(rng)
    names, width = set_names(rng, len(chosen)), len(items)
    form = pick(rng, ["lines", "lines", "named", "colon", "wide", "pandas"])
    answers = {"header": form in ("wide", "pandas"), "labels": form != "lines"}
    if form == "colon":
        mark = pick(rng, [mark for mark in [" ", ", ", ";", "\t"] if not any(mark[0] in item for item in items)])
        mark = "\t" if any('"' in item or ";" in item or "|" in item or "," in item for item in items) else mark
        colon = pick(rng, [": ", " : "])
        lines = (f"{name}{colon}{mark.join(own)}\n" for name, own in zip(names, chosen, strict=True))
        path.write_text("".join(lines), encoding="utf-8")
        tool, more = repr(mark), {"delimiter": mark[0]}
    elif form == "pandas":
        answers["labels"] = bool(rng.integers(2))
        tool, more = write_frame(rng, path, pd.DataFrame(zip_longest(*chosen)).T, index=answers["labels"])
    else:
        rows = [[name] * (form != "lines") + own for name, own in zip(names, chosen, strict=True)]
        header = [["Order", *(f"Item {k + 1}" for k in range(width))]] * (form == "wide")
        write = pick(rng, [write_spreadsheet, write_untitled_rows])
        tool, more = write(rng, path, header + rows)
    answers |= more | {"input_format": "sets", "comments": False}
    needs_option = form == "named" or (form == "pandas" and not answers["labels"]) or items[0] in MARKED
    return Written(f"{form} sets by {tool}", flows, items, None, answers, needs_option=needs_option)


def write_untitled_rows(rng, path, rows):
    """A title above sets is a set of one item to any reader."""
    delimiter = pick(rng, DELIMITERS)
    with open(path, "w", newline="", encoding=pick(rng, ENCODINGS)) as file:
        csv.writer(file, delimiter=delimiter).writerows(rows)
    return f"csv {delimiter!r}", {"delimiter": delimiter}


def members(rng, path):
    items, chosen, flows = draw_sets(rng)
    names = [typed(name) for name in set_names(rng, len(chosen))]
    rows = [[name, item] for name, own in zip(names, chosen, strict=True) for item in own]
    rows = [rows[k] for k in rng.permutation(len(rows))] if rng.integers(2) else rows
    known = [["order", "product"], ["Order ID", "Product"], ["InvoiceNo", "StockCode"], ["net", "cell"]]
    columns = pick(rng, [*known, ["Ticket", "Description"], ["Order Ref", "Product Code"]])
    header = columns
    if rng.integers(2):
        extras = ["Order Date", "order_status", "Product Category", "Item Price", "Net Amount", "Quantity"]
        header, rows = with_extra_columns(rng, columns, rows, extras)
    tool, answers = write_records(rng, path, header, rows)
    answers |= {"columns": columns, "header": True, "comments": False}
    needs_option = columns not in known or items[0] in MARKED
    return Written(f"members by {tool}", flows, items, None, answers, needs_option=needs_option)


def by_networkx(rng, path, nodes, lines, written):
    graph = nx.Graph()
    graph.add_nodes_from(nodes)
    is_weighted = len(lines[0]) == 3
    (graph.add_weighted_edges_from if is_weighted else graph.add_edges_from)(lines)
    # NetworkX quotes nothing.
    usable = [mark for mark in DELIMITERS if not any(mark in str(node) for node in nodes)]
    delimiter = pick(rng, usable)
    form = pick(rng, ["dict", "bare"] + ["adjlist"] * (not is_weighted))
    if form == "adjlist":
        nx.write_adjlist(graph, path, delimiter=delimiter)
    else:
        data = True if form == "dict" else ["weight"] if is_weighted else False
        nx.write_edgelist(graph, path, delimiter=delimiter, data=data)
    written.dialect = f"NetworkX {form} {delimiter!r}"
    written.answers |= {"delimiter": delimiter, "input_format": "pairs", "weight": 3 if is_weighted else "none"}
    return written


def points(rng, path):
    n = rng.integers(3, 9)
    places, labels = draw_numbers(rng, (n, 2)), draw_labels(rng, n)
    has_header, has_labels = (bool(flag) for flag in rng.random(2) < 0.7)
    if rng.integers(2):
        frame = pd.DataFrame(places, pd.Index(labels, name=pick(rng, [None, "site"])), ["x", "y"])
        tool, more = write_frame(rng, path, frame, header=has_header, index=has_labels)
    else:
        lines = [[label] * has_labels + [plain(x), plain(y)] for label, (x, y) in zip(labels, places, strict=True)]
        tool, more = write_rows(rng, path, [["name"] * has_labels + ["X", "Y"]] * has_header + lines)
    dialect = f"points by {tool}, header {has_header}, labels {has_labels}"
    distances = abs(places[:, None] - places).sum(2)
    answers = {"header": has_header, "labels": has_labels} | more
    return Written(dialect, distances, labels if has_labels else None, None, answers, {"metric": "manhattan"})
