"""Repeated surveys: a solution extended by more observations, and two epochs compared.

`merging`, `recurrence` and `extension` serve the first. `epochs` runs the second, through `pairing`,
`variance_factors`, `congruence`, `stable_stations` and `common_datum`.
"""
