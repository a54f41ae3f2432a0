"""`gridsite run --help` and its like. Hydra's own help copies every config many times, and takes seconds."""

import hydra
from hydra.core.global_hydra import GlobalHydra

from gridsite.cli.compose import CONFIG_MODULE, VERSION_BASE
from gridsite.cli.flags import Flags
from gridsite.cli.hydra_main import shown_config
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


def job_help(command: str, flags: Flags) -> str:
    keys = shown_config(flags, flags.overrides)
    with hydra.initialize_config_module(CONFIG_MODULE, "gridsite", VERSION_BASE):
        loader = GlobalHydra.instance().config_loader()
        choices = {
            group: {*loader.get_group_options(group)} for group in loader.list_groups("") if group != "hydra"
        }
    for path in (
        path for folder in (flags.config_path, flags.config_dir) if folder for path in folder.glob("*/*.yaml")
    ):
        choices.setdefault(path.parent.name, set()).add(path.stem)
    groups = "\n".join(
        f"{group}: {', '.join(sorted(names))}" for group, names in sorted(choices.items()) if names
    )
    about = COMMANDS[command]
    summary = about.summary[0].upper() + about.summary[1:]
    return HELP.format(command=command, usage=about.usage, summary=summary, groups=groups, keys=keys)
