"""Choosing the cheapest observations that bring a network to its target precision (second-order design).

`planner.plan_observations` joins the parts, which are, in the order of their use:

    candidates, obstacles   what could be observed
    linear, costs           the design matrix of all of it, and the items that can be chosen, with their costs
    updates                 the covariance matrix of a plan, updated as rows are added and removed
    demands, limits         the user's goal, and the limits and penalties that follow from it
    moves, ranking          the next possible additions or removals, and their estimated worth
    greedy, search          adding and removing by worth, and the search for the cheapest plan
    steps, result           the order of the chosen observations, and the finished `ObservationPlan`

In this package a plan is always an observation plan: the base design, and the chosen candidates.
"""
