% The robot named a keeps out of the middle.
:- at("a",V,_), position(V,2,1).
