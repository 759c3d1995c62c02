from labauto.session.status import all_warnings, earlier_warnings, estimated_message
from labauto.session.store.reader import Session
from labauto.session.store.recorder import Recorder


def test_warnings_of_one_pass_that_differ_only_in_their_digits_are_all_kept(record):
    both = ["a1.s1p: it has gain.", "a2.s1p: it has gain."]
    recorder = Recorder(record)
    recorder.open()
    recorder.pass_number = 1
    recorder.event("estimated", estimated_message(1, "auto", both))
    recorder.close()
    with Session(record) as session:
        assert all_warnings(session) == both
        assert earlier_warnings(session, 2, both[:1]) == [f"In pass 1: {both[1]}"]
