"""`gridsite run --help` and its like. Hydra's own help copies every config many times, and takes seconds."""

from omegaconf import OmegaConf

from gridsite.cli.compose import Composer
from gridsite.cli.main import COMMANDS

HELP = """\
usage: gridsite {command} {usage}

{summary}.

-m sweeps over lists, as in -m optimiser=sfo,po 'seed=range(30)', and workers=N runs the sweep on N processes.
hydra.run.dir=DIR names the run folder. hydra.sweep.dir=DIR names a sweep's folder, and resumes it there.
--hydra-help lists Hydra's own flags.

== Choices (group=choice) ==

{groups}

== Keys (key=value), for the choices given ==

{keys}"""


def job_help(command: str, composer: Composer, overrides: list[str]) -> str:
    config = composer.compose(overrides)
    keys = OmegaConf.to_yaml(OmegaConf.masked_copy(config, [str(key) for key in config if key != "hydra"]))
    groups = "\n".join(f"{group}: {', '.join(choices)}" for group, choices in composer.choices().items())
    about = COMMANDS[command]
    summary = about.summary[0].upper() + about.summary[1:]
    return HELP.format(command=command, usage=about.usage, summary=summary, groups=groups, keys=keys)
