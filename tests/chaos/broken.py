"""The service with a deliberate bug, for the judge to catch.

It commits outputs and state in two transactions, and dies between them once.
"""

import itertools
import os

from tiie_service.__main__ import main
from tiie_service.transport import kafka

_commit, _count = kafka._Writer.commit, itertools.count()


async def _commit_in_two(self, messages, offsets=None):
    state = [message for message in messages if message.topic.endswith(".state")]
    await _commit(self, outputs := [message for message in messages if message not in state])
    if outputs and next(_count) == 30:
        os._exit(9)
    await _commit(self, state, offsets)


if __name__ == "__main__":
    kafka._Writer.commit = _commit_in_two
    main()
