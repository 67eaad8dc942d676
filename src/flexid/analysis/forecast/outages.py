"""Whether a model's flexibility is in service, followed by a Markov-switching filter.

A regression learns from precedents, and the first outage has none. So the meter is taken to show
either the whole model or its baseline alone, and to switch between the two now and then (Hamilton,
1989). A block of readings is evidence for the state that it is closer to.
"""

import numpy as np

from flexid.analysis.forecast.record import Record, row_mean
from flexid.support.arrays import Bools, Floats

#: The mean days between outages, and the mean days that one lasts.
_SERVICE_DAYS, _OUTAGE_DAYS = 200, 5
#: Errors go together for about so long, so each block counts as one observation.
_BLOCK_HOURS = 3
#: Student's t has tails heavy enough that one mistimed block is no outage.
_DEGREES = 2
#: Errors are larger while the load is flexing, which is when the states differ. This factor on
#: their variance leaves doubtful cases, such as a plant that rests for a night, to the regression.
_FLEXING_VARIANCE = 8


def out_of_service(record: Record, error: Floats, least: float) -> Bools:
    """For each step, from the readings up to the end of its block. `least` bounds the noise."""
    running, idle = error**2, (error + record.flexible) ** 2
    # That of each day in its better state, so that outages do not swell it.
    noise = float(np.nanmean(np.minimum(row_mean(running), row_mean(idle))[: record.origin]))
    spread = _DEGREES * _FLEXING_VARIANCE * max(noise, least**2)

    starts = np.arange(0, record.slots, max(record.slots * _BLOCK_HOURS // 24, 1))
    count, running, idle = (
        np.add.reduceat(np.nan_to_num(each), starts, axis=1)
        for each in (record.measured * 1.0, running, idle)
    )
    room = spread * np.maximum(count, 1)
    evidence = ((room + running) / (room + idle)) ** ((_DEGREES + 1) / 2)

    failure, repair = 1 / (len(starts) * _SERVICE_DAYS), 1 / (len(starts) * _OUTAGE_DAYS)
    odds, out = failure / repair, []
    for ratio in evidence.ravel().tolist():
        odds = ratio * (odds * (1 - repair) + failure) / (odds * repair + 1 - failure)
        out.append(odds > 1)
    return np.repeat(np.reshape(out, count.shape), np.diff(starts, append=record.slots), axis=1)
