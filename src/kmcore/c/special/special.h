/* The functions of kmcore.special. A bad argument gives NaN. The tests hold each to its bound.

   A result r far below 1 is the exponential of a large number, and shares that number's rounding. So the
   relative errors are stated in units of u = 2^-52 (10 + |ln r|), for r from 1e-300 up. */
#pragma once

#include "generated/codes.h"

/* The noncentral chi-square, for any x, finite df > 0 and finite nc >= 0. Power series while df/2 and
   sqrt(nc x) are below 50, else twenty nodes on a contour through the saddle. Each tail is computed for
   itself when it is the smaller. Measured error: 4.4 u, for the distribution function at
   (260.7144671783635, 6.752297005971132, 1406.5877011813827); the tests allow 8 u. */
double km_ncx2_cdf(double x, double df, double nc);
double km_ncx2_sf(double x, double df, double nc);
double km_ncx2_pdf(double x, double df, double nc);

/* e^-x I_order(x), for finite order > -1 and x >= 0, by the same two methods. Measured error: 3.7 u,
   at (1201039070.0498636, 1474636738601878.8); the tests allow 8 u. */
double km_bessel_ive(double order, double x);

/* Rising nodes and their weights for the weight function e^(-x^2), for 1 <= count <= KM_MOST_HERMITE_NODES.
   Newton's method on the Hermite function, from the WKB roots. Measured error: 1.4e-16 max(1, |x|) in a
   node and 1.7e-14 of a weight (at 1,000 nodes). From about 390 nodes the outer weights underflow. */
void km_gauss_hermite(int count, double *nodes, double *weights);
