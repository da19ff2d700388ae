# What `job` gets for a column, without and with --typed. A warning names the column where the two differ.
set -e
echo 'def job row := print (show row_"c")' > j.egi
cells() { rm -rf out; egic batch j.egi --over t.csv --out out -j 1 "$@" 2> err | paste -sd ' '; }
column() {
    { echo 'id,c'; tr ' ' '\n' <<< "$1" | sed 's/^_$//; s/^/1,/'; } > t.csv
    diff <(cells) - <<< "$2"
    if [[ $3 ]]; then [[ $(grep -c '^warning' err) == 1 && $(< err) == *'`c`'*--typed* ]]; else diff err /dev/null; fi
    diff <(cells --typed) - <<< "${3:-$2}"
    diff err /dev/null
}
column '0.5 100 2.5' '0.5 100.0 2.5'
column '1 1e-3' '1.0 0.001'
column '1 2.000e+00' '1.0 2.0'
column '1 2/3 0.5' '1 2 / 3 0.5'
column '1.5D+03 2' '1500.0 2.0'
column '3d6 1d8' '"3d6" "1d8"'
column 'a1b2c3d 12e3456 f00dbee 1234567 9c0ffee' '"a1b2c3d" "12e3456" "f00dbee" "1234567" "9c0ffee"'
column 'Ann Nan Bo' '"Ann" "Nan" "Bo"'
column 'NA DE _' '"NA" "DE" ""'
column '0.5 nan inf' '0.5 NaN Infinity'
column 'True FALSE' '"True" "FALSE"' 'True False'
column '007 0 100' '7 0 100' '"007" "0" "100"'
column '50000 1e+05 1.5e+07' '50000 100000.0 15000000.0' '50000 100000 15000000'
column '1 NA _' '1 "NA" ""' '1.0 NaN NaN'
column '0.5 1 #N/A' '0.5 1.0 "#N/A"' '0.5 1.0 NaN'
column '9007199254740993 NA' '9007199254740993 "NA"' '9007199254740993 NaN'
column '1 inf' '1 Infinity' '1.0 Infinity'
column 'auto auto 5' '"auto" "auto" 5' '"auto" "auto" "5"'
