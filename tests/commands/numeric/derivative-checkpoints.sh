# The states of all 3000 steps would take 480 MB, and the machine's tape far more.
cat > a.egi <<'EOF'
load "numeric"
def n := 20000
def step %u _ := generateTensor (\[a] -> u_a + 0.2 * sin (u_(a % n + 1) - u_a)) [n]
def loss %u := total (foldl step u [1..3000] ^ 2)
def x := uniform 1 [n]
def d := normal 2 [n]
abs (total (gradient loss x * d) / ((loss (x + 1e-6 * d) - loss (x - 1e-6 * d)) / 2e-6) - 1) < 1e-4
EOF
test "$(egic run --max-memory 100M a.egi)" = True
