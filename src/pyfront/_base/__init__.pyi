from .hermite_rule import normal_rule as normal_rule
