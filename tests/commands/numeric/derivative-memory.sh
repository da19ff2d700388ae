# A tape that outgrows the memory gives way to forward passes if the inputs are few, and is otherwise an error.
set -eu

cat > loop.egi <<'END'
load "numeric"
def walk n y a := if n = 0 || y < 0 then y else walk (n - 1) (y + a + a + a + a) a
END
{ cat loop.egi; echo 'gradient (\(y, a) -> walk 300000 y a) (1, 2)'; } > few.egi
{ cat loop.egi; echo 'gradient (\v -> walk 100000000 v_1 v_2) (linspace 1 2 100)'; } > many.egi

test "$(egic run --jit off --max-memory 48M few.egi)" = '(1.0, 1200000.0)'
if egic run --jit off --max-memory 48M many.egi 2> err; then exit 1; fi
grep -q 'more memory than the limit' err
