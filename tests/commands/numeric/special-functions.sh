# Special functions print in each notation, and outlast `--precompute`.
set -euo pipefail
cat > a.egi <<'EGI'
load "numeric"
def u := besselJ n x * atan2 y x + gammaFunction (x / 2)
def f := lambdify [x] (erf x + besselY 1 x)
def v := erfc (0.5 * x)
def head := 'erf
(∂/∂ u y, f 2.0, substitute [(x, 3.0)] v, head 0)
EGI
egic compile --precompute a.egi -o a.egc
test "$(egic run a.egc)" = "$(egic run a.egi)"

printf 'load "numeric"\n[besselJ n x, atan2 y x, (polygamma 1 x)^2]\n' > b.egi
shows() { egic run --format "$1" b.egi | grep -F -- "$2"; }
shows latex 'J_{n}(x), \operatorname{atan2}(y, x), \psi^{(1)}(x)^2'
shows asciimath 'J_(n)(x), "atan2"(y, x)'
shows mathematica 'BesselJ[n, x], ArcTan[x, y], PolyGamma[1, x]^2'
shows maxima 'bessel_j(n, x), atan2(y, x), psi[1](x)^2'
shows sympy 'besselj(Symbol("n"), Symbol("x"))'
