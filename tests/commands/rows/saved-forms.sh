# Tables as NumPy, R and pandas save them. A line that may be a row is never left out in silence.
set -e
echo 'def job row := 0' > j.egi
cells() { rm -rf out; egic batch j.egi --over "$1" --out out -j 1 2> err; sed 's/.*"cells"://; s/}$//' out/results.jsonl | paste -sd ' '; }
quiet() { printf "$2" > "$1"; diff <(cells "$1") - <<< "$3"; diff err /dev/null; }
warns() { printf "$1" > t.csv; diff <(cells t.csv) - <<< "$2"; grep "^warning.*$3" err; }

quiet t.csv '# day count\n1 200\n2 350\n# end of run\n' '{"day":1,"count":200} {"day":2,"count":350}'
quiet t.csv 'x y\n1 2\n3 4\n' '{"x":1,"y":2} {"x":3,"y":4}'
quiet t.csv '# mass (kg), v\n1.0 2.0\n' '{"mass (kg)":1.0,"v":2.0}'
quiet t.txt '"x" "y"\n1 200\n' '{"x":1,"y":200}'
quiet t.txt 'x y\n1 5 6\n2 7 8\n' '{"":1,"x":5,"y":6} {"":2,"x":7,"y":8}'
quiet t.dat '   x        y\n 1.0D+00  2.5000-114\n' '{"x":1.0,"y":2.5e-114}'
quiet t.txt 'planet g\nmars 3.71\nvenus 9\n' '{"planet":"mars","g":3.71} {"planet":"venus","g":9.0}'
quiet t.txt '"city" "n"\n"1" "New York" 2\n"2" "Rome" 3\n' '{"":1,"city":"New York","n":2} {"":2,"city":"Rome","n":3}'
quiet t.tsv '"x"\t"y"\n"a"\t1\t2\n' '{"":"a","x":1,"y":2}'
quiet t.tsv '"x"\n"1"\t5\n"2"\t6\n' '{"":1,"x":5} {"":2,"x":6}'
quiet t.csv '"","2019","2020"\n"a",1,2\n' '{"":"a","2019":1,"2020":2}'
quiet t.csv 'total count\n1 200\n2 350\n' '{"total count":1200} {"total count":2350}'
quiet t.csv 'mission name\nApollo 11\n' '{"mission name":"Apollo 11"}'
quiet t.txt 'full name\nAda King\n' '{"full name":"Ada King"}'
printf 'x\n1\n' | gzip > t.csv.gz
diff <(cells t.csv.gz) - <<< '{"x":1}'
diff <(cells - < t.csv.gz) - <<< '{"x":1}'

warns 'x,y\n1,2\n,\n3,4\n' '{"x":1,"y":2} {"x":3,"y":4}' 'line 3 is skipped'
warns 'x\n1\n\n3\n' '{"x":1} {"x":3}' 'line 3 is skipped'
warns 'x,y\n# 1,2\n3,4\n' '{"x":3,"y":4}' 'line 2 is skipped'
warns 'mars,3.71\nvenus,8.87\n' '{"mars":"venus","3.71":8.87}' 'line 1 holds a number'

printf 'x y\n1 2\n3\n' > t.txt
egic batch j.egi --over t.txt --out none 2> err && exit 1
grep 'line 3 has 1 cell' err
printf '1.5 2.5\n3.5 4.5\n' > t.txt
egic batch j.egi --over t.txt --out none 2> err && exit 1
grep 'line 1 holds numbers' err
