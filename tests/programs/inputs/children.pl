# Pipes to and from children, an alarm, and a signal from a child.
$| = 1;
my $child = open(my $from, '-|') // die "fork: $!";
if (!$child) { print "$_\n" for map { $_**2 } 1 .. 5; exit 4 }
chomp(my @squares = <$from>);
close $from;
print "@squares, status ", $? >> 8, "\n";

open(my $to, '|-', 'sort', '-n') or die "sort: $!";
print $to "$_\n" for 30, 4, 100;
close $to;

eval { local $SIG{ALRM} = sub { die "too long\n" }; alarm 1; 1 while 1 };
print $@;

my $heard;
$SIG{HUP} = sub { $heard = shift };
if (!fork) { kill HUP => getppid; exit }
wait;
print "heard $heard\n";
