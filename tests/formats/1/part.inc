def cube x := x^3
