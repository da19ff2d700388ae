# Comments and blank lines leave a program the same to its folder. Strings and layout do not.
set -e
printf 'n\n1\n' > t.csv
run() { printf "$1" > j.egi; egic batch j.egi --over t.csv --out out 2> err; }
run 'def job row := do\n  print "a -- b"\n  return 1\n'
run '{- About\nit -}\n\ndef job row := do -- why\n  print {- what -} "a -- b"\n\n    -- how\n  return 1\n-- end'
for other in 'def job row := do\n  print "a -- c"\n  return 1\n' 'def job row := do\n  print "a -- b"\n    return 1\n'; do
    run "$other" && exit 1
    grep 'a different program' err
done
