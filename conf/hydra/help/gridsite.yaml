app_name: gridsite
header: ""
footer: ""
template: |
  usage: gridsite run|inspect|evaluate|day [-m] [group=choice ...] [key=value ...]

  evaluate and day need plan=FILE. -m sweeps over lists: -m optimiser=sfo,po 'seed=range(30)'.
  workers=N runs a sweep on N processes. hydra.run.dir=DIR names the run folder, and hydra.sweep.dir=DIR
  the folder of a sweep, which resumes if it is run there again. --hydra-help lists the flags of Hydra.

  == Choices (group=choice) ==

  $APP_CONFIG_GROUPS
  == Keys (key=value), for the choices given ==

  $CONFIG
