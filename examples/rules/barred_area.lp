% The robot named forklift stays out of the left half of the middle aisle.
aisle(V) :- position(V,X,Y), 7000 <= X, X <= 11600, 6100 <= Y, Y <= 7600.

:- at("forklift",V,_), aisle(V).
