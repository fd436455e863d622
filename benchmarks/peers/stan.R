# Rscript stan.R PROGRAM FOLDER DRAWS SEED: samples FOLDER/data.json into FOLDER/stan.json.
# The compiled program is kept in FOLDER, so a second run is warm.
arguments <- commandArgs(trailingOnly = TRUE)
inside <- function(name) file.path(arguments[2], name)
cpu <- function() sum(proc.time()[c("user.self", "sys.self", "user.child", "sys.child")])
suppressPackageStartupMessages(library(rstan))

if (file.exists(inside("model.rds"))) {
  model <- readRDS(inside("model.rds"))
} else {
  # Debian's BH package holds no headers, and relies on the system's.
  boost <- system.file("include", package = "BH")
  model <- stan_model(arguments[1], boost_lib = if (nzchar(boost)) boost else "/usr/include")
  saveRDS(model, inside("model.rds"))
}

data <- jsonlite::fromJSON(inside("data.json"))
began <- cpu()
fit <- sampling(model, data = data, chains = 4, cores = 2, iter = 2 * as.integer(arguments[3]),
                seed = as.integer(arguments[4]), refresh = 0)
spent <- cpu() - began

draws <- as.array(fit)
draws <- draws[, , !grepl("^(state|log_numbers)\\[", dimnames(draws)[[3]])]
jsonlite::write_json(
  list(cpu = spent, in_chains = sum(get_elapsed_time(fit)), divergences = get_num_divergent(fit),
       version = stan_version(), names = dimnames(draws)[[3]], draws = aperm(draws)),
  inside("stan.json"), auto_unbox = TRUE, digits = NA
)
