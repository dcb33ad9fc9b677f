"""What each kind of figure shows, by the name of its file."""

_CAPTIONS = {
    "basins": "The share of starting points that leads to each stable outcome, and where the agents' runs ended.",
    "best-policies": "The best level of the lever in each situation.",
    "best-replies": "Each player's best reply to the other. An equilibrium lies where the curves cross.",
    "bifurcation": "The stable and unstable rest points of the shares at each level of the lever.",
    "gains": "How much each party gains or loses against the baseline.",
    "metrics": "Each metric at every outcome, by the solver and, where there are any, by formula and by the agents.",
    "network": "The network, with what each player did in the last round.",
    "over-time": "The first run of the agents, round by round, beside the solver's values.",
    "pareto-front": "The policies that meet the limits. Along the front, one aim can gain only at the other's cost.",
    "paths": "The shares or stocks over time, for each start or level.",
    "payoff-curves": "Each player's payoff as it alone changes its decision.",
    "payoffs": "What each player earns in each solution.",
    "phase-portrait": "Which way the shares of the strategies move from each starting point, and where they come to rest.",
    "policy-search": "Every policy that the search tried, by the outcome that it leads to.",
    "regime-map": "Which outcomes hold at each pair of levels. Dark regions have none.",
    "sensitivity": "How much of the metric's variation is due to each uncertain input.",
    "targeting": "How far the network has tipped at the end, by the budget and by who is offered it.",
    "tipping": "For each level of the subsidy, the rounds that it must last to tip the market, and its total cost.",
    "tipping-runs": "Fresh runs of agents under the plan. A run has tipped if it stays near 1 after the subsidy ends.",
    "variance-ratios": "The variance of each decision over that of demand, or of another reference: the bullwhip ratio.",
}


def caption_for(name: str) -> str:
    """The caption of a kind of figure; for a market's own chart, its name."""
    return _CAPTIONS.get(name, f"{name.replace('-', ' ').capitalize()}.")
