"""The files of a signal plan, without a search for it."""

from tropolis.formats.sumo.plan import plan_text
from tropolis.studies.retiming.programs import retimed_original


def sumo_text(signal, timing, limits=None, begin=0):
    programs = [retimed_original(signal, own, timing, limits) for own in signal.originals]
    return plan_text([own.with_times(own.durations, own.first_start(begin)) for own in programs])
