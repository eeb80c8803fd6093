% makespan (the paper's TPF): the last move of all comes as early as it can.
%
% Reads   running(T), busy(R,T)
%         floor(F)   the makespan is proven to be F or more
%         polish     also lower the sum of costs, at that makespan
#defined floor/1.
#defined polish/0.

running(1..F) :- floor(F).
#minimize { 1@3,T : running(T) }.
#minimize { 1@1,R,T : busy(R,T), polish }.
