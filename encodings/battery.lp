% Batteries: each robot that cannot finish on its charge takes a turn at a charger. A turn says where
% the robot breaks off its work, which charger it drives to, and from when until when it stands there.
% The earliest turns of an answer are kept, and the program is asked again. This file stands alone.
%
% Reads   turn(R,K,C,P)    robot R could take turn K, at charger C; P is the price in time lost
%         spare(R,K,S)     its charge would last S more seconds above the reserve as the turn begins
%         span(R,K,F,L)    the turn takes the charger's time slots F to L, the changeover included
%         below(R,P,Q)     of the prices on offer to R, Q is the next below P
% Defines takes(R,K)
#defined below/3.
#defined span/4.
#defined spare/3.

% Each robot takes one turn, and gets there above its reserve.
{ takes(R,K) : turn(R,K,_,_) } = 1 :- turn(R,_,_,_).
:- takes(R,K), spare(R,K,S), S < 0.

% A charger holds one robot at a time.
charges(R,C,F..L) :- takes(R,K), turn(R,K,C,_), span(R,K,F,L).
:- charges(_,C,T), 2 { charges(R,C,T) }.

% The least time is lost. A robot pays for each step in price that its turn reaches.
pays(R,P) :- takes(R,K), turn(R,K,_,P).
pays(R,Q) :- pays(R,P), below(R,P,Q).
#minimize { P-Q,R,P : pays(R,P), below(R,P,Q) }.
#heuristic pays(R,P) : below(R,P,_). [P,false]

#show takes/2.
