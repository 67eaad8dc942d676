"""Synthetic loads and the paper's experiments."""

#: The command line offers these, and so must not wait for numpy.
CUSTOMER_KINDS = (
    "solar",
    "no_export",
    "import_limit",
    "long_storage",
    "tariff_switch",
    "late_battery",
    "one_vehicle",
)
