"""The grid connection that a storage shares with the rest of a site."""

from dataclasses import dataclass

from flexid.model.checks import coerce_numbers, require

_COLUMNS = ("solar_column", "export_price_column")
_LIMITS = ("import_limit", "export_limit")


@dataclass(frozen=True, kw_only=True)
class Connection:
    """One meter for a site and its storage, which then minimises the bill of the whole site.

    Power is bought at the price and sold at the export price. The storage keeps the meter within
    the limits as far as it can, and generation beyond `export_limit` is curtailed.

    Attributes:
        solar_column: The column of solar generation. It is a term of the baseline, with a
            coefficient of -1 unless the baseline gives another.
        export_price_column: The column of the price that exports earn.
        export_price: One such price for all times. With neither, exports earn the price itself.
        import_limit: The most power that the site may take. None is no limit.
        export_limit: The most power that it may feed in, as a number of zero or more.
    """

    solar_column: str | None = None
    export_price_column: str | None = None
    export_price: float | None = None
    import_limit: float | None = None
    export_limit: float | None = None

    def __post_init__(self) -> None:
        coerce_numbers(self, nullable=("export_price", *_LIMITS), but=_COLUMNS)
        for name in _COLUMNS:
            value = getattr(self, name)
            require(isinstance(value, str | None), f"{name} must be a column name, not {value!r}")
        for name in _LIMITS:
            value = getattr(self, name)
            require((value or 0) >= 0, f"{name} must be 0 or more, not {value}")
        require(
            None in (self.export_price, self.export_price_column),
            "give export_price or export_price_column, not both",
        )
