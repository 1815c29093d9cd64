"""Networks before they are observed: generators, planning, and the published closed-form rules."""
