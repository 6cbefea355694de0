"""What jobs share: the scenario, its inputs and dates, scores, fitted models and crises."""
