"""Confidence limits of one quantity, by the delta method or the profile likelihood.

The idea
--------
The *deviance* of some parameters is twice the fall of the log-likelihood from the fit
to them. The *confidence region* holds the parameters with a deviance of at most z²,
for z = 1.96 at 95%. A quantity's limits are its least and greatest values there.

They are found by two nested searches. The inner one takes a trial value of the
quantity, and maximises the likelihood among the parameters that put the quantity at
that value or further from its estimate. The square root of that deviance, negative
below the estimate, is the *signed root deviance*. It is about standard normal, so it
serves as the value's *normal score*. The outer search moves the trial value until
the score is -z for the lower limit, or z for the upper.

A mixture's likelihood has many maxima, and the inner search is local. It can prove
that a value is inside the region, but never that it is outside. So the searches err
towards a narrow interval, and each limit is reviewed before it is accepted. A review
that cannot settle a limit errs the other way, and widens it.

The modules, from the caller down
---------------------------------
solve
    The entry point, `limits`, and the outer search. With several models it solves
    for their weighted average of tail areas. It solves and reviews in turn, until a
    review changes nothing.
band, tangents
    The same limits for a whole curve, to the accuracy of a picture, and one model's
    part in them.
tails
    One model's normal score at a trial value. It chooses for each entry between
    `wald` and `profile`.
wald
    The delta method, which needs no search. ``method="auto"`` takes it only where it
    nearly equals the profile.
profile
    The inner search (`Profile.signed_root`), and the two steps of a review: climbs
    from other starts (`Profile.challenge`), and `Profile.level_off`.
penalty
    What the inner search maximises: the log-likelihood with the constraint as an
    augmented Lagrangian.
pool
    The points found so far, from which the inner search starts.
obstacles
    For `Profile.level_off`: whether the data ended a profile, or only a bound of the
    search or a stalled climb did. In the second case the limit is widened.
region
    What all quantities of one model have in common: the deviance, the bounds on the
    parameters, and the rival maxima.
survey
    For `region`: rough paths from each maximum to the region's edge, which are the
    pool's first points.
quantities
    What limits are asked of: lives, probabilities, densities, hazards or any statistic.

Terms
-----
x
    The model's free parameters as a vector; usually a batch, one in each row.
entry
    One number of a quantity, such as one time on a survival curve.
position
    An entry's value on a scale without bounds, such as the log of a life.
query
    One limit of one entry. Queries are solved together, as the rows of arrays.
gap
    A smooth function of x that is positive where an entry exceeds a position.
slack
    The gap, with the sign that makes it negative where the constraint is violated.
climb
    A local maximisation by Newton's method, from one *start*.
box
    The lower and upper bounds on x that a climb keeps to.
branch
    The points that descend from one start, and so lie on one ridge of the likelihood.
spike
    A point at which a component has narrowed onto a few failures. The likelihood is
    unbounded there, so spikes are left out of the region. A point does count if only
    the constraint holds it narrow, and then only for that query.
flank
    A point on the way up to a spike, where the component is as narrow as is still
    plausible. It counts, but climbs from it are *confined*: they may not narrow.
light model
    One with so little weight in an average that its limits are not reviewed.
"""
