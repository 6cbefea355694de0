"""Results that show themselves as a few titled tables, in a terminal or a notebook."""

import html
from collections.abc import Collection
from dataclasses import dataclass

import pandas as pd


@dataclass(frozen=True, eq=False)
class Sheet:
    title: str
    table: pd.DataFrame
    """Its columns are shown, and not its index."""
    percent: Collection[str]

    def cells(self) -> pd.DataFrame:
        def written(column: pd.Series) -> list[str]:
            figures = "{:z,.2%}" if column.name in self.percent else "{:z,.4g}"
            figures = "{:z,.2f}" if column.name == "value" else figures
            pattern = {"f": figures, "M": "{:%Y-%m-%d}"}.get(column.dtype.kind, "{}")
            return ["" if pd.isna(cell) else pattern.format(cell) for cell in column]

        return pd.DataFrame({name: written(column) for name, column in self.table.items()})


class Shown:
    def sheets(self) -> list[Sheet]:
        """What is displayed, the main table first."""
        raise NotImplementedError

    def __repr__(self) -> str:
        return "\n\n".join(
            sheet.title + ("" if sheet.table.empty else f"\n{sheet.cells().to_string(index=False)}")
            for sheet in self.sheets()
        )

    def _repr_html_(self) -> str:
        parts = [
            f"<p><strong>{html.escape(sheet.title)}</strong></p>"
            + ("" if sheet.table.empty else sheet.cells().to_html(index=False))
            for sheet in self.sheets()
        ]
        return for_notebook(*parts)


def for_notebook(*parts: str) -> str:
    """Join pieces of HTML so that a notebook does not read dollar signs in names as mathematics."""
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
