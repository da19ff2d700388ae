# Each column of a table has one type, in whatever form the table is saved.
set -e
echo 'load "numeric"
def main [path] := do
  let table := readTable path
  print (show table)' > show.egi
shows() { diff <(egic run show.egi "$1" 2>&1) - <<< "$2"; }
refuses() { if egic run "${@:2}" 2> err; then exit 1; fi; grep -qF -- "$1" err; }

table='{| ("id", ["007", "12"]), ("n", [| 1, 2 |]), ("ok", [| True, False |]), ("x", [| 0.5, NaN |]) |}'
printf 'id,n,ok,x\n007,1,TRUE,0.5\n12,2,FALSE,NA\n' > t.csv
printf '\xef\xbb\xbfid;n;ok;x\r\n007;1;True;0,5\r\n12;2;False;\r\n' > excel.csv
tr , '\t' < t.csv | gzip > t.tsv.gz
printf '{"id":"007","n":1,"ok":true,"x":0.5}\n{"n":2,"id":"12","ok":false}\n' > t.jsonl
for file in t.csv excel.csv t.tsv.gz t.jsonl; do shows $file "$table"; done

printf 'a,b,c\n2/4,1/3,1/4\nhalf,2,NA\n' > t.csv
shows t.csv '{| ("a", ["2/4", "half"]), ("b", [| 1 / 3, 2 |]), ("c", [| 0.25, NaN |]) |}'
printf '{"a":"2/4","v":[1,2],"w":[1]}\n{"a":"half","v":[3,4],"w":[]}\n' > t.jsonl
shows t.jsonl '{| ("a", ["2/4", "half"]), ("v", [| [| 1, 2 |], [| 3, 4 |] |]), ("w", [[1], []]) |}'
printf 'a,id\n1,9007199254740993\n2,NA\n' > t.csv
shows t.csv '{| ("a", [| 1, 2 |]), ("id", [9007199254740993, NaN]) |}'
echo a,b > t.csv
shows t.csv '{| ("a", [| |]), ("b", [| |]) |}'

printf 'a,b\n1,0.5\n2,#DIV/0!\n3,1.5\n' > t.csv
egic run show.egi t.csv > out.txt 2> err
grep -qF 'the column `b` is read as text, since line 3 has "#DIV/0!"' err

refuses '--no-io' --no-io show.egi t.csv
printf 'a,b\n1,2\n3,4,5\n' > t.csv
refuses 'cannot read `t.csv`: line 3 has 3 cells' show.egi t.csv
refuses 'has no `batch.json`' show.egi .

# A batch's folder: all shards in the order of the rows, with a gap, a failure and a torn line.
printf 'x,on\n1,True\n0,False\n4,True\n' > t.csv
echo 'def job row := {| ("x", 2 * row_"x"), ("y", 1 / row_"x") |}' > job.egi
egic batch job.egi --over t.csv --out out --shard 1/2 2> err
egic run show.egi out 2>&1 | grep -q 'row 2 has not run yet'
egic batch job.egi --over t.csv --out out --shard 2/2 2> err || true
printf '{"row":4,"sta' >> out/results-2.jsonl
diff <(egic run show.egi out 2> err) - <<< \
    '{| ("on", [| True, False, True |]), ("result.x", [| 2.0, NaN, 8.0 |]), ("x", [| 1, 0, 4 |]), ("y", [| 1.0, NaN, 0.25 |]) |}'
grep -q 'row 2 has failed' err
echo >> out/results-2.jsonl
refuses 'line 2 of `out/results-2.jsonl` is damaged' show.egi out

egic run show.egi "$(dirname "$0")/../../formats/batch-1-decimals/out" > old 2> err
grep -qF '("row", [| 1' old
grep -q 'no cells' err
