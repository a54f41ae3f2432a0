app_name: gridsite
header: ""
footer: ""
template: |
  usage: gridsite run|inspect|evaluate|day [-m] [group=choice ...] [key=value ...]

  evaluate and day need plan=FILE. -m sweeps over lists: -m optimiser=sfo,po 'seed=range(30)'.
  hydra.run.dir=DIR names the run folder, and --hydra-help lists Hydra's own flags.

  == Choices (group=choice) ==

  $APP_CONFIG_GROUPS
  == Keys (key=value), for the choices given ==

  $CONFIG
