# What a plot's SVG holds, and what `plot` refuses.
set -e
draws() { printf 'load "numeric"\ndef main _ := writePlot "%s" (%s)\n' "$1" "$2" > p.egi; egic run "${@:3}" p.egi 2> err; }
refuses() { if draws "${@:2}"; then exit 1; fi; grep -qF -- "$1" err; }
# The strokes in the first colour. One is the legend's.
strokes() { grep -c '<polyline.*#0072B2' p.svg; }

draws p.svg 'plotWith {| ("title", "<b>&α") |} [Line "</text>" [1, 2, 3, 4, 5] [| 1.0, 2.0, 0.0 / 0.0, 1 / 2, π |]]'
diff err /dev/null
grep -qxF '&lt;b&gt;&amp;α' p.svg
grep -qxF '&lt;/text&gt;' p.svg
[[ $(strokes) == 3 ]]

draws p.svg 'plotWith {| ("logY", True) |} [Points "" [1, 2, 3, 4] [1e-20, 0, 1e-16, 1.0 / 0.0]]'
grep -q 'leaves out 2 of the 4 points' err
grep -qxF '10⁻¹⁸' p.svg
[[ $(grep -c '<circle' p.svg) == 2 ]]

draws p.svg 'plot [Line "noise" (linspace 0 1 100000) (normal 1 [100000])]'
[[ $(strokes) == 2 && $(wc -c < p.svg) -lt 100000 ]]

draws p.png 'plot [Line "one" [1] [1]]'
[[ $(head -c 4 p.png | tail -c 3) == PNG ]]
diff <(printf 'load "numeric"\nplot [Points "a" [1] [2]]\n' | egic run -) - <<< '#<plot>'

cp p.svg before
refuses '`plotWith` has no option "logy"' p.svg 'plotWith {| ("logy", True) |} [Line "a" [1] [1]]'
refuses 'a Boolean as the option "logY"' p.svg 'plotWith {| ("logY", 1) |} [Line "a" [1] [1]]'
refuses '`plot` needs as many xs as ys, but the series `a` has 2 xs and 1 ys' p.svg 'plot [Line "a" [1, 2] [1]]'
refuses 'real numbers as the ys of the series `a`' p.svg 'plot [Line "a" [1] [x]]'
refuses '`Line name xs ys`' p.svg 'plot [Bars "a" [1] [1]]'
refuses 'no point to draw' p.svg 'plot []'
refuses 'no format of plots' p.pdf 'plot [Line "a" [1] [1]]'
refuses '--no-io' p.svg 'plot [Line "a" [1] [1]]' --no-io
cmp p.svg before
