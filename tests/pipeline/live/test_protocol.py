"""The messages and the pool of slots, under seeded random use."""

import pytest
from hypothesis import given
from hypothesis import strategies as st
from hypothesis.stateful import RuleBasedStateMachine, invariant, rule

from sweepfuse.pipeline.core.stream import Ticket
from sweepfuse.pipeline.live.ipc.messages import Release, decode, encode
from sweepfuse.pipeline.live.ipc.pool import Pool
from sweepfuse.pipeline.live.ipc.run_folder import RunFolder
from sweepfuse.pipeline.live.ipc.sockets import Sockets
from sweepfuse.stages.geometry.pose import Pose
from sweepfuse.stages.stack import Focus

numbers = st.floats(allow_nan=False, allow_infinity=False)
tickets = st.builds(
    Ticket,
    slot=st.integers(0, 7),
    number=st.integers(0, 2**40),
    captured_at=numbers,
    z=st.none() | numbers,
    pose=st.none() | st.builds(Pose, st.tuples(*[numbers] * 6), st.tuples(numbers)),
    focus=st.builds(Focus, numbers, numbers, st.dictionaries(st.integers(0, 99), numbers)),
)


@given(tickets)
def test_a_ticket_arrives_exactly_as_it_was_sent(ticket):
    assert decode(encode(ticket)) == ticket


@given(tickets, st.integers(1, 200))
def test_a_message_that_is_cut_short_is_refused(ticket, missing):
    with pytest.raises(ValueError, match="validation error"):
        decode(encode(ticket)[:-missing])


@pytest.mark.parametrize("ipc", [True, False])
def test_sockets_pass_over_garbage_on_either_transport(monkeypatch, ipc):
    monkeypatch.setattr("zmq.has", lambda _: ipc)
    folder = RunFolder()
    sockets = Sockets("own", folder.endpoints(["own"]), ["own"])
    try:
        sockets._links["own"].send(b"\x80\x04 not JSON")
        sockets.send("own", Release(slot=3))
        assert [sockets.receive(30), sockets.receive(30)] == [None, Release(slot=3)]
    finally:
        sockets.close()
        folder.close()


class Ownership(RuleBasedStateMachine):
    def __init__(self):
        super().__init__()
        self.pool, self.held = Pool(4), set()

    @rule()
    def take(self):
        slot = self.pool.take(wait=False)
        assert (slot is None) == (len(self.held) == 4)
        assert slot not in self.held
        self.held |= {slot} - {None}

    @rule(slot=st.integers(-1, 4))
    def release(self, slot):
        if slot in self.held:
            self.pool.release(slot)
            self.held.remove(slot)
        else:
            with pytest.raises(ValueError, match="not in use"):
                self.pool.release(slot)

    @invariant()
    def only_real_slots(self):
        assert self.held <= {0, 1, 2, 3}


TestOwnership = Ownership.TestCase
