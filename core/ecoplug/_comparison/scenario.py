COLUMNS = ["model", "series", "time", "estimate", "lower", "upper"]
