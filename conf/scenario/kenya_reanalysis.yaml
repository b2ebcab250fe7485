_target_: simstudy.scenarios.kenya_reanalysis.KenyaTrial
file: SAFI_main_dataset_AER.dta
