_target_: simstudy.scenarios.latent_class.latent_class
share_ill: 0.4
observed_ill: 0.5
observed_well: 0.95
incomplete: 9
