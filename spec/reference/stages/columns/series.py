"""columns.md, "Series": which series have recipes, in what order, and what their rows are."""

from collections.abc import Sequence

from notation import reject_if
from stages.columns.layout import Layout
from stages.columns.recipes import Recipes


def decode_series(
    layout: Layout, recipes: Recipes, row_count: int, value_count: int
) -> dict[int, list[int]]:
    """Gives the values of each series that has a recipe."""
    templates = recipes.carry_out(0, range(row_count))
    check_range(templates, len(layout.templates), "a row's template")
    column_rows = rows_of_columns(layout, templates, value_count)

    due = set()
    for c, column in enumerate(layout.columns):
        if len(column.forms) > 1:
            due.add(2 * c + 1)
        if any(form.has_number for form in column.forms):
            due.add(2 * c + 2)

    series = 0
    while due:
        series += recipes.script.signed()
        reject_if(series not in due, f"no recipe is due for series {series}")
        due.remove(series)
        c = (series - 1) // 2
        forms, rows = layout.columns[c].forms, column_rows[c]
        if series == 2 * c + 1:
            check_range(recipes.carry_out(series, rows), len(forms), "a value's form")
            continue
        if len(forms) > 1:
            reject_if(2 * c + 1 in due, "a column's numbers are ahead of its forms")
            chosen = zip(rows, recipes.done[2 * c + 1].values, strict=True)
            rows = [row for row, form in chosen if forms[form].has_number]
        recipes.carry_out(series, rows)
    return {series: done.values for series, done in recipes.done.items()}


def check_range(values: list[int], count: int, name: str) -> None:
    reject_if(any(not 0 <= value < count for value in values), f"{name} is not there")


def rows_of_columns(layout: Layout, templates: list[int], value_count: int) -> list[Sequence[int]]:
    slot_count = sum(len(layout.templates[template].slots) for template in templates)
    entry_count = sum(column.entry_count for column in layout.columns)
    reject_if(slot_count + entry_count != value_count, "value_count is not the number of values")
    rows: list[list[int]] = [[] for _ in layout.columns]
    for row, template in enumerate(templates):
        for c in layout.templates[template].slots:
            rows[c].append(row)
    return [
        range(column.entry_count) if column.entry_count != 0 else rows[c]
        for c, column in enumerate(layout.columns)
    ]
