"""Every bootstrap scheme and p-value rule, for any statistic."""
