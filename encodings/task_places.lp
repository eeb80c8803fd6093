% Allocation with release times and priorities: a few jobs have been taken out of the routes, and
% are put back where they cost least. A route takes one at a time, so that each price is exact.
% Many such small problems make and improve the timetables. This file stands alone.
%
% Reads   place(J,R,P,X)   job J could go to place P in the route of R, at price X
%         later(J,X)       or wait for the next call, at price X; job 0 may not
% Defines put(J,R,P)

{ put(J,R,P) : place(J,R,P,_) } 1 :- place(J,_,_,_).
:- place(_,R,_,_), #count { J,P : put(J,R,P) } > 1.
:- not put(0,_,_).

% The prices add up to as little as they can.
#minimize { X,J : put(J,R,P), place(J,R,P,X); X,J : later(J,X), not put(J,_,_) }.

#show put/3.
