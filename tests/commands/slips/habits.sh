# Each line is a program, with ¶ for a line break, and what `egic run` must say about it.
status=0
while IFS= read -r line; do
    program=${line%% ⇒ *} wanted=${line#* ⇒ }
    printf '%s\n' "${program//¶/$'\n'}" > a.egi
    egic run a.egi > /dev/null 2> err
    grep -vE '^ *[0-9]+ \|' err | grep -qF -- "$wanted" || { echo "$line"; cat err; status=1; }
done <<'E'
def g := 9.81 # gravity ⇒ `#` does not start a comment
def h := 2¶def g := h # in m/s ⇒ a comment starts with `--`
# a comment ⇒ `#` does not start a comment
# first, a comment ⇒ a comment starts with `--`
def g := sqrt 2 #root ⇒ `#` does not start a comment
def f x :=¶  # square it¶  x^2 ⇒ a comment starts with `--`
def a := 1¶def b := a # a ⇒ `#` does not start a comment
! a comment ⇒ `!` does not start a comment
def g := 9.81 ! gravity ⇒ a comment starts with `--`, and negation is `not`
!! a comment ⇒ a comment starts with `--`
% a comment ⇒ a comment starts with `--`
def g := 9.81 % gravity ⇒ `%` does not start a comment
def g := 9.81 % gravity in m/s ⇒ a comment starts with `--`
// a comment ⇒ a comment starts with `--`
1 /* a comment */ ⇒ a comment starts with `--`
"""a comment""" ⇒ a comment starts with `--`
def h := .5 ⇒ `0.5`
x*.25 ⇒ `0.25`
sin(.5) ⇒ `.5` is not a number
[1., 2.] ⇒ `1.0`
5. - 2 ⇒ `5.` is not a number
1.e-3 ⇒ `1.0e-3`
1.d0 ⇒ `1.0e0`
1.5d-3 ⇒ an exponent is written with `e`: `1.5e-3`
1.0_dp ⇒ write `1.0`
1_000 ⇒ write `1000`
10L ⇒ a number has no suffix: `10`
0x1F ⇒ integers are written in decimal
2j ⇒ `2 * i`
2x ⇒ a product needs `*`: `2 * x`
2 (x + 1) ⇒ a number is applied like a function
[1 2 3] ⇒ a comma separates elements
["a" "b"] ⇒ an operator or a comma may be missing
def k := 2¶k(x + 1) ⇒ `k` is a number, but is applied like a function
def f k := k(x + 1)¶f 2 ⇒ `k * (…)` or `k_1`
isFloat NaN ⇒ `0.0 / 0.0`
-inf ⇒ `1.0 / 0.0`
PI ⇒ `π` is the exact number
TRUE ⇒ did you mean `True`?
false ⇒ did you mean `False`?
.true. ⇒ the Booleans are `True` and `False`
None ⇒ a missing value is `Nothing`
NA ⇒ a missing value is `Nothing`
'text' ⇒ a string stands in double quotes: `"text"`
'a, b' ⇒ a string stands in double quotes: `"a, b"`
"a" + "b" ⇒ `appendString a b` joins strings
def v := [| 1, 2 |]¶def first := v[1] ⇒ `v_1`
let m := [| [| 1 |] |] in m(1, 1) ⇒ `m` is a tensor, but is applied like a function
def v := [| 1, 2 |]¶sin v[1] ⇒ `v[1]` is two arguments
def xs := [1, 2]¶xs[0] ⇒ `nth 1 xs` is its first element
def f m := m[1, 2]¶f [| [| 1, 2 |] |] ⇒ `m_i_j`
v[1:2] ⇒ a slice is written `v_(2, 5)`
1:10 ⇒ a range is written `[1..10]`
[1, 2; 3, 4] ⇒ a matrix is written
[1, 2] * 2 ⇒ arithmetic works on a tensor
def m := [| [| 1 |] |]¶m' ⇒ `transpose [j, i] m_i_j`
def m := [| [| 1 |] |]¶m.T ⇒ `transpose [j, i] m_i_j`
def v := [| 1 |]¶v.shape ⇒ `tensorShape t`
def v := [| 1 |]¶v.sum() ⇒ `contract (+) v~_i`
def n_steps := 100 ⇒ `n_steps` defines `n` with an index
def total_mass := 1 + 2¶total_mass ⇒ write `totalMass`
def nSteps := 100¶2 * n_steps ⇒ did you mean `nSteps`?
def x_0 := 1 ⇒ write `x0`
def f n_steps := n_steps¶f 2 ⇒ write `nSteps`
def get_min x := x¶def get_max x := x ⇒ write `getMax`
def area a b := a * b¶def s := area(3, x + 1) ⇒ `area 3 (x + 1)`
def area a b := a * b¶area (3, 4) ⇒ a tuple is one argument
def area a b := a * b¶area 3 ⇒ `area` needs more arguments
max(1, 2) ⇒ `max` takes 2 arguments, and is given one tuple
def f $a $b := a * b¶def s := f (1, 2) ⇒ `f 1 2`
sum(1, 2) ⇒ `f(a, b)` gives `f` one tuple
def area(a, b) := a * b¶area 3 4 ⇒ is called as `f(1, 2)`
sin -1 ⇒ a negative argument needs parentheses
mod(5, 2) ⇒ `modulo a b`
x = 1 ⇒ `def x := …`
n_steps = 100 ⇒ `def nSteps := …`
count = 0 ⇒ `def count := …`
def f x := x¶y = f(3) ⇒ `def y := …`
f(x, y) = x * y ⇒ `def f x y := …`
x <- 1 ⇒ `def x := 1`
x += 1 ⇒ a value never changes
def x := 1; ⇒ a line needs no `;`
real, parameter :: g = 9.81 ⇒ names need no declaration
def f(x):¶    return x ⇒ expected `:=`, found `:`
f <- function(x) x + 1 ⇒ `def f x y := x + y`
function y = f(x) ⇒ `def f x y := x + y`
def f x := return x + 1 ⇒ `return` makes an action
def f x := return x¶f 1 ⇒ `return` makes an action
def f x := return x¶1 + f 1 ⇒ `return` makes an action
map (lambda x: x + 1) [1] ⇒ `\x -> x + 1`
map (x -> x + 1) [1] ⇒ `\x -> x + 1`
@(x) x + 1 ⇒ `\x -> x + 1`
1 ~= 2 ⇒ `not (a = b)`
5 %% 2 ⇒ the remainder is `a % b`
5 %/% 2 ⇒ `quotient a b`
a @ b ⇒ `M.* a b`
a .* b ⇒ without a point
a.*b ⇒ `a * b`
1 + 2 &¶  + 3 ⇒ if that is indented further
def f x := x > 0 and x < 2 ⇒ `a && b`
def f a b := a .or. b ⇒ `a || b`
def f a := .not. a ⇒ negation is `not`
def f a := a .gt. 1 ⇒ the comparisons are
def f a := a is Nothing ⇒ write `a = b`
def f x := 0 < x < 1 ⇒ comparisons do not chain
if a then 1¶  elif b then 2¶  else 3 ⇒ `if a then x else if b then y else z`
if x > 0: 1 ⇒ `if a then x else y`
1 if a else 2 ⇒ `if a then x else y`
for n in range(10): n ⇒ there are no loop statements
do n = 1, 10 ⇒ there are no loop statements
[x^2 for x in xs] ⇒ a list is built as in
end ⇒ indentation ends each
import numpy as np ⇒ needs no import
from math import sin ⇒ needs no import
library(stats) ⇒ needs no import
np.sin 1 ⇒ write `sin`
np.linalg.svd m ⇒ load "numeric"
np.linalg.pinv m ⇒ there are no modules
np.zeros 3 ⇒ `zeroTensor [3, 3]`
len [1] ⇒ `length xs`
range(5) ⇒ includes its end
c(1, 2) ⇒ a vector is written
ones 3 ⇒ `generateTensor
eye 3 ⇒ `unitTensor [3, 3]`
matmul a b ⇒ `M.* a b`
pow x 2 ⇒ `x ^ n`
ln x ⇒ `log`
fabs x ⇒ `abs`
ceil x ⇒ `ceiling`
int x ⇒ `truncate`
str x ⇒ `show`
disp x ⇒ `execute print s`
print "hi" ⇒ this action is not performed
def greet := print "hi"¶greet ⇒ write `execute` before it
map print ["a"] ⇒ these actions are not performed
def main := print "hi" ⇒ `def main args := …`
let (T, P) := (1, 2) in T ⇒ write `$P` to bind it
execute do { let [Vol] := return [1]; print (show Vol) } ⇒ this pattern does not bind `Vol`
let (Temp, p) := (1, 2) in p ⇒ `$Temp` would bind it
def job row := row["x"]¶job {| ("x", 1) |} ⇒ `row_"key"`
def u := [| 1, 2 |]¶def B~a := id u~b¶B ⇒ the value has the index `b`
ricci g x ⇒ `load "geometry"` defines it
map christoffel [g] ⇒ `load "geometry"` defines it
TSV.show [1] ⇒ `load "lib/core/shell.egi"` defines it
load "geometri" ⇒ did you mean `geometry`?
E
exit $status
