"""`locate`: positions from several rigs' tracks."""

from contextlib import closing
from functools import partial

from radard.commands.options import ConfigFile
from radard.site import assembly
from radard.stream.publisher import Publisher


def locate(config: ConfigFile) -> None:
    """Subscribe to the rigs of a site's file, and publish where the objects are."""
    from radard.site.service import Service  # noqa: PLC0415 - SciPy's solvers are large

    site = assembly.load(config)
    with closing(Publisher(site.publish)) as publisher:
        Service(site, publisher, partial(assembly.load, config)).run()
