# A table reads back as it was written, and its text stays text.
set -e
cat > trip.egi <<'END'
load "numeric"
def table := {|
  ("=name", ["=1+1", "a,\"b\"\nc", "'=x", "# no comment"]), ("digits", ["1", "2", "", "NA"]),
  ("flag", [| True, False, True, True |]), ("float", [| 0.1, -1e300, 1.0 / 0.0, 100000.0 |]),
  ("exact", [| 1 / 3, -2, 10^30, 0 |]), ("words", ["1,5", "'tis", "", "Total"]), ("yes", ["True", "False", "True", "True"]) |}
def main [path] := do
  writeTable path table
  let found := readTable path
  print (show (show found = show table))
END
for file in t.csv t.tsv t.jsonl t.csv.gz; do diff <(egic run trip.egi $file 2>&1) - <<< True; done
diff <(head -2 t.csv) - <<'END'
'=name,digits,exact,flag,float,words,yes
'=1+1,'1,1/3,True,0.1,"'1,5",'True
END

writes() { printf 'load "numeric"\ndef main _ := writeTable "%s" %s\n' "$1" "$2" > w.egi; egic run "${@:3}" w.egi 2> err; }
refuses() { if writes "${@:2}"; then exit 1; fi; grep -qF -- "$1" err; }
writes one.csv '{| ("a", ["x y", "", "p;q"]) |}'
diff err /dev/null
writes one.csv '{| ("a", ["x ", "y"]) |}'
grep -qF 'will not give back "x " in row 1 of the column `a`' err

cp t.csv before
refuses '`writeTable` needs columns of one length, but `a` has 2 and `b` has 1' t.csv '{| ("a", [1, 2]), ("b", [| 1 |]) |}'
refuses 'row 2 of the column `a`' t.csv '{| ("a", [1, x]) |}'
refuses 'a vector or a list as the column `a`' t.csv '{| ("a", [| [| 1 |] |]) |}'
refuses 'without columns' t.csv '{| |}'
refuses 'no format of tables' t.xlsx '{| ("a", [1]) |}'
refuses '--no-io' t.csv '{| ("a", [1]) |}' --no-io
cmp t.csv before
