// Equations 5 to 7 of Dupont et al. (2021), with the states sampled, and the priors of the example
// polar-cod. Predictors are centred. Arrays are declared as rstan 2.21 to 2.32 read them.
data {
  int<lower=2> n_years;
  int<lower=2> n_ages;  // from age 0
  vector<lower=0>[n_ages] mature_weight;
  row_vector[n_ages] typical_level;
  row_vector[n_ages] typical_source;

  int<lower=1> n_effects;
  int<lower=1, upper=n_ages> effect_target[n_effects];
  matrix[n_years - 1, n_effects] covariate;  // lagged and scaled, a column for each effect

  int<lower=1> n_observed;
  int<lower=1, upper=n_years> year[n_observed];
  int<lower=1, upper=n_ages> age[n_observed];
  vector[n_observed] observed;  // log numbers
  vector<lower=0>[n_observed] standard_error;  // 1 above age 0, where the error is tied
  vector<lower=0, upper=1>[n_observed] limited;
}
transformed data {
  int cell[n_observed];
  matrix[n_years - 1, n_ages] centres = rep_matrix(typical_source, n_years - 1);
  for (i in 1:n_observed) cell[i] = year[i] + n_years * (age[i] - 1);
}
parameters {
  row_vector[n_ages] intercept;
  real<lower=0, upper=1> in_recruitment;
  vector<lower=0, upper=2>[n_ages - 1] in_survival;
  vector[n_effects] covariate_effect;
  vector<lower=0>[n_ages] process_sd;
  cholesky_factor_corr[n_ages] correlation_root;
  vector<lower=0, upper=1>[n_ages] coverage_bias;
  matrix[n_years, n_ages] log_numbers;
}
transformed parameters {
  vector[n_ages] density_dependence = append_row(in_recruitment, in_survival);
}
model {
  matrix[n_years - 1, n_ages] before = log_numbers[1:(n_years - 1)];
  matrix[n_years - 1, n_ages] log_source
    = append_col(log(exp(before) * mature_weight), before[, 1:(n_ages - 1)]);
  matrix[n_effects, n_ages] effects = rep_matrix(0, n_effects, n_ages);
  matrix[n_years - 1, n_ages] expected;
  row_vector[n_ages] means[n_years - 1];
  row_vector[n_ages] later[n_years - 1];
  for (i in 1:n_effects) effects[i, effect_target[i]] = covariate_effect[i];
  expected = rep_matrix(typical_level + intercept, n_years - 1) + covariate * effects
             + diag_post_multiply(log_source - centres, 1 - density_dependence);
  for (t in 1:(n_years - 1)) {
    means[t] = expected[t];
    later[t] = log_numbers[t + 1];
  }

  intercept ~ normal(0, 2);
  covariate_effect ~ std_normal();
  process_sd ~ lognormal(-0.5, 0.6);
  correlation_root ~ lkj_corr_cholesky(4);
  coverage_bias ~ beta(1, 2);

  log_numbers[1] ~ normal(typical_level, 3);
  later ~ multi_normal_cholesky(means, diag_pre_multiply(process_sd, correlation_root));
  observed ~ normal(to_vector(log_numbers)[cell] + log1m(coverage_bias)[age] .* limited,
                    append_row(1, process_sd[2:n_ages])[age] .* standard_error);
}
generated quantities {
  matrix[n_ages, n_ages] process_correlation = multiply_lower_tri_self_transpose(correlation_root);
}
