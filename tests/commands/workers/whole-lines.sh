# Lines of rows that run at once are not mixed, even if they are long and are flushed in pieces.
set -e
seq 0 40 | sed 1s/0/n/ > t.csv
cat > j.egi <<'E'
def job row := do
  write (show row_"n")
  flush ()
  write (S.concat (map (\_ -> "-----") [1..20000]))
  flush ()
  print (show row_"n")
E
egic batch j.egi --over t.csv --out out -j 4 | cat > printed
[[ $(tr -s - < printed | sort -n) == "$(seq 40 | sed 's/.*/&-&/')" ]]
