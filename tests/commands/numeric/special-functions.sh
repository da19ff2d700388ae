# Special functions outlast `--precompute`, print in each notation, and name themselves in errors.
set -e
cat > a.egi <<'EGI'
load "numeric"
def u := besselJ n x * atan2 y x + gammaFunction (x / 2)
def f := lambdify [x] (erf x + besselY 1 x)
def v := erfc (0.5 * x)
def own := 'erf
(∂/∂ u y, f 2.0, substitute [(x, 3.0)] v, own 0)
EGI
egic compile --precompute u,f,v,own a.egi -o a.egc
test "$(egic run a.egc)" = "$(egic run a.egi)"

printf 'load "numeric"\n[besselJ n x, atan2 y x, (polygamma 1 x)^2]\n' > b.egi
shows() { egic run --format "$1" b.egi | grep -F -- "$2"; }
shows latex 'J_{n}(x), \operatorname{atan2}(y, x), \psi^{(1)}(x)^2'
shows asciimath 'J_(n)(x), "atan2"(y, x)'
shows mathematica 'BesselJ[n, x], ArcTan[x, y], PolyGamma[1, x]^2'
shows maxima 'bessel_j(n, x), atan2(y, x), psi[1](x)^2'
shows sympy 'besselj(Symbol("n"), Symbol("x"))'

refuses() {
  printf 'load "numeric"\n%s\n' "$1" > c.egi
  egic run c.egi 2> err && exit 1
  grep -F -- "$2" err
}
refuses 'erf (1.0 + i)' 'expected a real number for `erf`'
refuses 'atan2 1 i' 'expected a real number for `atan2`'
refuses 'lambdify [x] (logGamma x) (1.0 + i)' 'a complex number to `logGamma`'
refuses 'hypot True 1.0' 'expected a number for `hypot`'
refuses 'besselJ (1 / 2) x' 'the order of `besselJ` must be an integer'
refuses 'polygamma (-1) 1.0' 'the order of `polygamma` must be an integer from 0'
refuses 'gammaFunction (-2)' '`gammaFunction` has a pole at -2'
refuses '∂/∂ (besselJ n x) n' '`besselJ` has no derivative by its order'
