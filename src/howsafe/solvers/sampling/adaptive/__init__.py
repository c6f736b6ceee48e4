"""The adaptive importance sampler. It estimates weighted means and their ratios for many cases at once.

    ratio = E[ L(u) a(u) ] / E[ L(u) b(u) ]        u standard normal

    repeat, for the cases whose fit is not yet good:          `adaptation`
        draw u from the proposal q
        w = L(u) phi(u) / q(u), and a and b from the integrand
        refit q to the points that cause most of the ratios' errors
    repeat, until each ratio has its error and a sound tail:  `estimate`
        draw fresh u from the last q, and add w a and w b to the sums

This is the cross-entropy method (Rubinstein and Kroese 2004). A caller supplies an `integrand`, which is L, a
and b, and a proposal. The rare pf of `auto`, the predictive pf, the peaks of a posterior, readings, lives and
decisions all run on this loop.

There are two proposals, because no one form of covariance serves both of these needs:

- `dense_mixture` has a full covariance for each case. It can be as narrow as a precise reading, and it fits
  thousands of cases in one array operation. Its cost grows with the square of the number of variables.
- `low_rank_proposal` is for one case. It keeps only the directions that differ from noise, and adds
components where failures cluster. `auto` needs that for a hundred variables, and for regions without a design
point.
"""
