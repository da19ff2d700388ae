# A loop whose state is a tuple is compiled as one loop, and so is its gradient.
cat > a.egi <<'EOF'
load "numeric"
def cost %u :=
  let step (θ, ω, c) k := (θ + 0.05 * ω, ω + 0.05 * (u_k - sin θ), c + 0.001 * u_k^2)
      (θ, ω, c) := foldl step (0.0, 0.0, 0.0) [1..200]
   in c + (θ - π)^2 + ω^2
def best := findMinimum cost (linspace 0.1 0.1 200)
norm (gradient cost best) < 1e-7 && cost best < 0.03
EOF
test "$(egic run --explain a.egi 2> explained)" = True && ! grep "runs in the VM" explained
