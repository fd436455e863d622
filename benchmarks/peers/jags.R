# Rscript jags.R PROGRAM FOLDER CHAIN SECONDS: one chain on FOLDER/data.json, into FOLDER/CHAIN.json.
# Of the time left after compiling, a fifth adapts, a fifth burns in, and the rest is kept.
arguments <- commandArgs(trailingOnly = TRUE)
chain <- as.integer(arguments[3])
elapsed <- function() proc.time()[["elapsed"]]
cpu <- function() sum(proc.time()[c("user.self", "sys.self")])
suppressPackageStartupMessages(library(rjags))

data <- jsonlite::fromJSON(file.path(arguments[2], "data.json"))
# Rough averages to centre on. Any values would give the same posterior.
data <- within(data, {
  typical_rodents <- (rowSums(sightings) + 0.5) / (rowSums(rodent_surveys) + 1)
  typical_anomaly <- rowMeans(anomaly)
  typical_log_density <- log(mean(count / area_per_width) / (mean(distance) * pi / 2))
})
set.seed(chain)
near <- function(value, n = 1) value * exp(rnorm(n, 0, 0.2))
start <- list(
  .RNG.name = "base::Mersenne-Twister", .RNG.seed = chain,
  spread = near(0.3, 12), rodent_year_sd = near(1), size_line_year_sd = near(0.3),
  log_detection_scale = log(near(mean(data$distance))), shifted_size = log(near(mean(data$extra))),
  initial_log_density = near(data$typical_log_density), density_dependence = near(-0.5), dispersion = near(3)
)
model <- jags.model(arguments[1], data, start, n.adapt = 0, quiet = TRUE)
compiled <- list(wall = elapsed(), cpu = cpu())

until <- function(share, advance) {
  end <- compiled$wall + share * (as.numeric(arguments[4]) - compiled$wall)
  results <- list(advance())
  while (elapsed() < end) results[[length(results) + 1]] <- advance()
  results
}
watched <- c(
  "spread", "rodent_year_sd", "size_line_year_sd", "rodent_median", "initial_log_density", "growth",
  "density_dependence", "harvest_effect", "gradient_effect", "climate_effect", "rodent_effect",
  "rodent_lag_effect", "climate_interaction", "rodent_interaction", "log_detection_scale",
  "detection_size_effect", "log_extra_size", "dispersion"
)
invisible(until(0.2, function() adapt(model, 2, progress.bar = "none")))
invisible(adapt(model, 0, end.adaptation = TRUE))
invisible(until(0.4, function() update(model, 2, progress.bar = "none")))
kept <- until(1, function() as.matrix(coda.samples(model, watched, 4, progress.bar = "none")))
draws <- do.call(rbind, kept)
jsonlite::write_json(
  list(cpu = cpu() - compiled$cpu, compiling = compiled$wall, iterations = model$iter(),
       version = as.character(jags.version()), names = colnames(draws), draws = t(draws)),
  file.path(arguments[2], paste0(chain, ".json")), auto_unbox = TRUE, digits = NA
)
