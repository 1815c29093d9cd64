"""Writing a job's tables, and reading the numbers in its report."""

import csv
import re


def write_table(path, rows):
    with open(path, "w", newline="", encoding="utf-8") as file:
        writer = csv.DictWriter(file, list(dict.fromkeys(key for row in rows for key in row)))
        writer.writeheader()
        writer.writerows(rows)
    return path


def table(report, after):
    """The cells of the first table that follows these words."""
    body = report[report.index(after) :].split("<tbody>")[1].split("</tbody>")[0]
    return [re.findall(r"<td[^>]*>(.*?)</td>", row) for row in body.replace("−", "-").strip().splitlines()]
