// The multispecies Gompertz model of Stige et al. (2019), with the states sampled, and the priors of
// the example barents-sea. Arrays are declared as rstan 2.21 to 2.32 read them.
data {
  int<lower=2> n_years;
  int<lower=1> n_species;

  int<lower=1> n_links;
  int<lower=1, upper=n_species> link_target[n_links];
  int<lower=1, upper=n_species> link_source[n_links];

  int<lower=2> n_effects;
  int<lower=1, upper=n_species> effect_target[n_effects];
  matrix[n_years - 1, n_effects] covariate;  // lagged and scaled, a column for each effect
  int<lower=1, upper=n_effects> fishing;

  int<lower=1> n_observed;
  int<lower=1, upper=n_years> year[n_observed];
  int<lower=1, upper=n_species> species[n_observed];
  vector[n_observed] observed;  // standardised log biomass
  vector<lower=0>[n_observed] standard_error;  // 1 for the last species, which has none
}
transformed data {
  int cell[n_observed];
  int other_effects[n_effects - 1];
  for (i in 1:n_observed) cell[i] = year[i] + n_years * (species[i] - 1);
  for (i in 1:(n_effects - 1)) other_effects[i] = i + (i >= fishing);
}
parameters {
  row_vector[n_species] intercept;
  vector[n_links] interaction;
  vector[n_effects] covariate_effect;
  vector<lower=0.1>[n_species] process_sd;
  cholesky_factor_corr[n_species] correlation_root;
  vector<lower=0.8>[n_species - 1] error_factor;
  vector<lower=0.15>[1] observation_sd;
  matrix[n_years, n_species] state;
}
model {
  matrix[n_species, n_species] interactions = rep_matrix(0, n_species, n_species);
  matrix[n_effects, n_species] effects = rep_matrix(0, n_effects, n_species);
  matrix[n_years - 1, n_species] expected;
  row_vector[n_species] means[n_years - 1];
  row_vector[n_species] later[n_years - 1];
  for (i in 1:n_links) interactions[link_source[i], link_target[i]] = interaction[i];
  for (i in 1:n_effects) effects[i, effect_target[i]] = covariate_effect[i];
  expected = rep_matrix(intercept, n_years - 1) + state[1:(n_years - 1)] * interactions
             + covariate * effects;
  for (t in 1:(n_years - 1)) {
    means[t] = expected[t];
    later[t] = state[t + 1];
  }

  intercept ~ cauchy(0, 5);
  interaction ~ cauchy(0, 5);
  covariate_effect[other_effects] ~ cauchy(0, 5);
  covariate_effect[fishing] ~ normal(-1, 0.2);
  process_sd ~ normal(0, 5);
  correlation_root ~ lkj_corr_cholesky(4);
  error_factor ~ normal(1.2, 0.2);
  observation_sd ~ normal(0.3, 0.12);

  state[1] ~ normal(0, 3);
  later ~ multi_normal_cholesky(means, diag_pre_multiply(process_sd, correlation_root));
  observed ~ normal(to_vector(state)[cell],
                    append_row(error_factor, observation_sd)[species] .* standard_error);
}
generated quantities {
  matrix[n_species, n_species] process_correlation
    = multiply_lower_tri_self_transpose(correlation_root);
}
