"""What is said of a step while it can still be measured again."""

from .formatting import table

TEXTS = table("""
doubt-unchanged: Nothing changed
    The sweep of '{step}' is the same as that of '{earlier}', so nothing seems to have been
    {moved?reconnected|changed}.
    > Check the connections. {moved?Only a very symmetric device does that|If the VNA hardly sees the port whose load
    changed, all is well}.
doubt-unsteady: A contact seems loose
    The repeated sweeps of '{step}' differ by {share:percent} of the signal, which is far more than noise.
    > Tighten its connectors, and keep the cables still.
doubt-jump: A contact seems loose
    The trace of '{step}' jumps at {frequency:Hz}, as it does if a contact moves during the sweep.
    > Tighten its connectors, and keep the cables still.
doubt-gain: More comes out than goes in
    '{step}' shows a gain of {decibels:.1f} dB, which a passive device cannot have.
    > {standards?A calibration standard was probably wrong or loose|Check the VNA's calibration, and that it was made
    with these cables}.
doubt-standards-alike: Two standards read alike
    '{step}' reads the same as '{other}', so the same thing was on the port for both.
    > Check which standard is which, and that it makes contact.
doubt-standards: The standards seem mixed up
    The standards on VNA port {port} give it a mismatch that no VNA has. One was wrong or loose, or two were exchanged.
doubt-thru: The thru seems open
    '{step}' does not read like a thru.
    > Check that it joins the two cables, and is tight.
doubt-fit-load: A wrong load
    In {again:quoted}, port {port} of the device reads as if it had '{found}' on it, where '{asked}' belongs.
    > Check the load, and that it makes contact.{others? If it is right, the mistake is in {others:either}.}
doubt-fit-crossed: Two connections are exchanged
    In {again:quoted}, the connections to {ports:ports} of the device read as if they were exchanged.
    > Check them.{others? If they are right, the mistake is in {others:either}.}
doubt-fit-standards: Two standards are exchanged
    The device's sweeps read as if the standards of {again:quoted} were exchanged.
    > Check which is which.{others? If they were right, the mistake is in {others:either}.}
doubt-fit: The steps disagree
    Since '{step}', no device fits all the sweeps. The fault is {complete?|probably }in {steps:either}{complete?|, or
    else in an earlier step}.
    > Look for a loose contact, a wrong load, or a cable on the wrong port.
""")
