"""The findings of measuring a bench, and of using its data."""

from .formatting import table

TEXTS = table("""
contact-erratic: Bad contact{throws? at {throws:list}}
    When the relays move away and back, {paths:list} changes by {rms:level} rms, against {usual:number} for the other
    paths. That is in its uncertainty.
    > Tighten the connectors there, use another throw or replace the relay. Then characterise the bench again.
path-unlike-description: {throws?Bad contact or wrong wiring at {throws:list}|A cable is not as described}
    The magnitudes of {paths:list} differ by up to {off:number} from what the bench file says is there. The measured
    data are kept, and they hold as long as nothing is loose.
    > Check the contact, the cable and the load there. Unless such a loss is normal, characterise the bench again.
leakage-bounded: Leakage is in the uncertainty, and is not removed
    One VNA port cannot measure all the leakage across {relays:relays}. The sweeps allow {bound:level}, which
    is in the paths' uncertainty.
    > To remove it, characterise the bench with two VNA ports.
leakage-sign-assumed: The phase of some leakage is assumed
    One VNA port leaves a 180° ambiguity in the leakage across {relays:relays}, of up to {largest:level}. It
    behaves as through one open contact, so it was taken to lead by 90° at low frequency.
    > To measure it, characterise the bench with two VNA ports.
measured-by-chains: The leakage of the matrix is in the uncertainty, and is not removed
    There are too many ways through {relays:relays} to measure them as one network, so each signal chain was measured
    by itself. The leakage between the chains adds up to {bound:level} rms to the uncertainty of every sweep.
    > If that hides what you want to see, use relays with more isolation, or measure those ports without the matrix.
passwords-left-out: The new bench file has no passwords
    The bench file is written from the record, which holds no passwords.
    > Put them in again, where it says `not-recorded`.
bench-data-old: The bench's data are old
    The bench was characterised on {date}, {days} days from this run. Contacts wear and cables change, and the
    uncertainty does not include that.
    > Run `labauto characterise` again.
throws-not-recorded: The record lacks some switch positions
    The run left {relays:relays} as they were, and their leakage depends on that. A throw was assumed.
    > Measure again with this bench file, which sets them.
""")
