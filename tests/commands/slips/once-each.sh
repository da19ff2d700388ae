# Every command that reads source gives the warnings of `egic check`, once each.
set -eu
cat > a.egi <<'E'
def area radius := raduis * raduis # of a square
def volume radius := raduis * area radius # of a cube
def u := [| 1, 2 |]
def B~a := u~a + u~b
def job row := 1
tensorShape B
E
titles() { grep '^warning' err || true; }
egic check a.egi 2> err
wanted=$(titles)
[[ $(wc -l <<< "$wanted") == 3 ]]
printf 'x\n1\n2\n' > t.csv
for command in 'run a.egi' '-t a.egi' 'compile a.egi' 'repl a.egi' 'batch a.egi --over t.csv --out out'; do
    egic $command > /dev/null 2> err
    [[ $(titles) == "$wanted" ]] || { echo "egic $command"; cat err; exit 1; }
done

egic eval 'lenght x' > /dev/null 2> err
grep -q 'did you mean `length`' err
egic -c 'print "hi"' > /dev/null 2> err
[[ ! -s err ]]

printf '%s\n' 'lenght x' 'lenght y' 'print "a"' 'max 1' 'max 1' | egic repl > /dev/null 2> err
[[ $(titles) == 'warning: `lenght` is not defined
warning: this action is not performed
warning: `max` needs more arguments' ]]
